package logs

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

const (
	// KmsgVariable holds the descriptor that init opens for "file /dev/kmsg w".
	KmsgVariable = "ANDROID_FILE__dev_kmsg"
	// maxKmsgLine leaves room for the prefix that older kernels count against their 1024 bytes.
	maxKmsgLine = 976
)

// InitGaveKmsg reports whether Android's init has opened the kernel's log for this process.
func InitGaveKmsg() bool { return os.Getenv(KmsgVariable) != "" }

// Kmsg returns a Sink that writes to the kernel's log. Audit lines also go to
// audit, unless it is nil.
func Kmsg(root, tag string, audit Sink) (Sink, error) {
	file, err := OpenKmsg(root)
	if err != nil {
		return nil, err
	}
	return kmsgSink{w: file, tag: tag, audit: audit}, nil
}

// OpenKmsg opens the kernel's log: init's descriptor, or else dev/kmsg under root.
func OpenKmsg(root string) (*os.File, error) {
	if !InitGaveKmsg() {
		return os.OpenFile(filepath.Join(root, "dev/kmsg"), os.O_WRONLY|os.O_APPEND, 0)
	}
	number := os.Getenv(KmsgVariable)
	fd, err := strconv.ParseUint(number, 10, 31)
	if err != nil {
		return nil, fmt.Errorf("%s=%q is not a descriptor number", KmsgVariable, number)
	}
	// A copy, so that the inherited one stays open for any process that this one becomes or starts.
	dup, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("%s=%s: %w", KmsgVariable, number, err)
	}
	return os.NewFile(uintptr(dup), "/dev/kmsg"), nil
}

type kmsgSink struct {
	w     io.Writer
	tag   string
	audit Sink
}

func (s kmsgSink) Write(e *Entry) error {
	if e.isAudit() && s.audit != nil {
		_ = s.audit.Write(e) // a copy: the line is not lost without it
	}
	line := fmt.Sprintf("<%d>%s: %s", syslogPriority(e.level), e.tagOr(s.tag), e.text())
	_, err := io.WriteString(s.w, clip(line, maxKmsgLine-1)+"\n")
	return err
}
