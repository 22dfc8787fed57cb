package daemon

import (
	"fmt"
	"os"
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/logs"
)

// Destination is where the log goes. It serves as a flag's value.
type Destination uint8

// The destinations.
const (
	Auto Destination = iota
	Stderr
	Journal
	Logd
	Kmsg
)

var destinationNames = []string{"auto", "stderr", "journal", "logd", "kmsg"}

func (d Destination) String() string { return destinationNames[d] }

// Set reads a destination's name.
func (d *Destination) Set(name string) error {
	i := slices.Index(destinationNames, name)
	if i < 0 {
		return fmt.Errorf("unknown log %q; use auto, stderr, journal, logd or kmsg", name)
	}
	*d = Destination(i)
	return nil
}

// destination resolves Auto. Android's init gives its services /dev/null for
// stderr, so any other stderr has a reader.
func (p *platform) destination() Destination {
	switch {
	case p.Log != Auto:
		return p.Log
	case logs.StderrIsJournal():
		return Journal
	case p.hasKmsg():
		return Kmsg
	case p.android != nil && stderrIsNull():
		return Logd
	}
	return Stderr
}

// openLog returns a log on stderr along with any error.
func (p *platform) openLog() (*logs.Log, error) {
	sink := logs.Text(os.Stderr)
	logd := logs.Logd(p.Root, p.name(), !p.Vendor)
	switch p.destination() {
	case Journal:
		sink = logs.Journal(p.name(), sink)
	case Logd:
		sink = logd
	case Kmsg:
		kmsg, err := logs.Kmsg(p.Root, p.name(), logd)
		if err != nil && p.Log == Auto {
			p.Log = Logd // no reason to stop a boot
			return p.openLog()
		}
		if err != nil {
			p.Log = Stderr
			return logs.New(sink, p.LogLevel), configError{fmt.Errorf("kernel log: %w; grant write access, or choose another --log", err)}
		}
		sink = kmsg
	case Auto, Stderr:
	}
	return logs.New(sink, p.LogLevel), nil
}

// fail tells why the daemon ends, once to whoever reads stderr and once to each other log.
func (p *platform) fail(log *logs.Log, err error) {
	destination := p.destination()
	if destination == Stderr || underInit() && (destination == Logd || destination == Kmsg && p.hasKmsg()) {
		log.Close()
	} else {
		logReason(log, err)
	}
	if underInit() {
		p.leaveReason(err)
	}
	if destination != Journal || !logs.StderrIsJournal() {
		p.complain(err)
	}
}

// logReason writes the last line of a log.
func logReason(log *logs.Log, reason error) {
	log.Unabridged().Error("cannot serve", "error", reason)
	log.Close()
}

func (p *platform) complain(err error) { fmt.Fprintf(os.Stderr, "%s: %v\n", p.name(), err) }
