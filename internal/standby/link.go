// Package standby keeps a manager's registry through the death of its process.
//
// The process that init watches is only a [Supervisor]. It runs this program
// again as workers: one serves, and one mirrors it and takes over by itself when
// it dies. The supervisor starts and replaces them, and passes on what init wants
// to hear. Each has a [Worker], which reaches its manager in the context of Serve.
// The registry travels over binder, from a [Mirror] to [Worker.Follow].
package standby

import (
	"bufio"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// A Verb begins a line between a supervisor and a worker. After an upgrade the
// two are of different releases: verbs may be added, and unknown ones are ignored.
type Verb string

// To a worker. Its first line is Lead or Follow, with the mirror's secret and the
// watchdog's interval.
const (
	lead   Verb = "lead"
	follow Verb = "follow"
	Admit  Verb = "admit"  // the standby with this pid
	Revoke Verb = "revoke" // that admission
	Reload Verb = "reload"
)

// From a worker.
const (
	Synced    Verb = "synced"  // it could take over
	Serving   Verb = "serving" // with a status text
	Reloading Verb = "reloading"
	Reloaded  Verb = "reloaded" // with a status text
	Alive     Verb = "alive"
	Failed    Verb = "failed" // with the reason, before it exits
)

// A Message is one line.
type Message struct {
	Verb Verb
	Text string
}

// What a worker inherits.
const (
	workerEnv = "SERVICEMANAGER_WORKER"
	linkFD    = 3
	binaryFD  = 4
	kmsgFD    = 5
)

// A link is one end of the socket between the two. Lines are dropped rather than
// waited for when the other end has stopped reading.
type link struct {
	file  *os.File
	lines *bufio.Scanner
}

func newLink(fd int) link {
	_ = unix.SetNonblock(fd, true)
	file := os.NewFile(uintptr(fd), "standby link")
	return link{file, bufio.NewScanner(file)}
}

func (l link) send(verb Verb, text string) {
	const longest = 2000
	text = strings.ReplaceAll(text[:min(len(text), longest)], "\n", " ")
	if raw, err := l.file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = unix.Sendto(int(fd), []byte(string(verb)+" "+text+"\n"), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, nil)
		})
	}
}

func (l link) receive() (Message, bool) {
	if !l.lines.Scan() {
		return Message{}, false
	}
	verb, text, _ := strings.Cut(l.lines.Text(), " ")
	return Message{Verb(verb), text}, true
}
