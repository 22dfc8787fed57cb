package logs

import (
	"encoding/binary"
	"errors"
	"log/slog"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	logdSocket = "dev/socket/logdw"
	logDevice  = "dev/log/main"

	mainBuffer   = 0
	eventsBuffer = 2

	maxLogdPayload = 4068
	auditEventTag  = 1003
	stringEvent    = 2
)

// Logd returns a Sink that writes to the logd of the Android under root, which
// need not be running yet. With events, audit lines also go to the event log.
func Logd(root, tag string, events bool) Sink {
	return &logdSink{root: root, tag: tag, events: events, fd: -1}
}

type logdSink struct {
	root, tag string
	events    bool
	fd        int
}

func (s *logdSink) Write(e *Entry) error {
	tag := e.tagOr(s.tag)
	text := clip(e.text(), maxLogdPayload-len(tag)-3)
	payload := append([]byte{logdPriority(e.level)}, tag+"\x00"+text+"\x00"...)
	err := s.send(append(logdHeader(mainBuffer, e), payload...))
	if errors.Is(err, unix.ENOENT) {
		return s.writeToDevice(payload)
	}
	if err != nil || !s.events || !e.isAudit() {
		return err
	}
	event := binary.LittleEndian.AppendUint32(logdHeader(eventsBuffer, e), auditEventTag)
	event = binary.LittleEndian.AppendUint32(append(event, stringEvent), uint32(len(text)))
	return s.send(append(event, text...))
}

func logdHeader(buffer byte, e *Entry) []byte {
	// Goroutines move between threads, so every line is put down to the main one.
	header := binary.LittleEndian.AppendUint16([]byte{buffer}, uint16(os.Getpid()))
	header = binary.LittleEndian.AppendUint32(header, uint32(e.time.Unix()))
	return binary.LittleEndian.AppendUint32(header, uint32(e.time.Nanosecond()))
}

func logdPriority(level slog.Level) byte {
	switch {
	case level >= slog.LevelError:
		return 6
	case level >= slog.LevelWarn:
		return 5
	case level >= slog.LevelInfo:
		return 4
	}
	return 3
}

// send drops the datagram if logd is full, and connects again after any other error.
func (s *logdSink) send(datagram []byte) error {
	if s.fd >= 0 {
		if _, err := unix.Write(s.fd, datagram); err == nil || errors.Is(err, unix.EAGAIN) {
			return err
		}
		_ = unix.Close(s.fd)
		s.fd = -1
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	if err := unix.Connect(fd, &unix.SockaddrUnix{Name: filepath.Join(s.root, logdSocket)}); err != nil {
		_ = unix.Close(fd)
		return err
	}
	s.fd = fd
	_, err = unix.Write(fd, datagram)
	return err
}

// writeToDevice serves Android 4.4, which has a kernel driver in place of logd.
func (s *logdSink) writeToDevice(payload []byte) error {
	device, err := os.OpenFile(filepath.Join(s.root, logDevice), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = device.Write(payload)
	return errors.Join(err, device.Close())
}
