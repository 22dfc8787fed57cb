package standby

import (
	"errors"
	"log/slog"
	"time"

	"golang.org/x/sys/unix"
)

const (
	firstRetry, lastRetry = 100 * time.Millisecond, 30 * time.Second

	// firstAttempts is how many standbys may fail before any has worked. More would
	// only fill the log, as the cause is then in the system.
	firstAttempts = 3
)

// A StartError says that no serving process could be started. None is left, so
// the caller may serve by itself.
type StartError struct {
	ExitCode int // the worker's, if above 0
	Err      error
}

func (e *StartError) Error() string { return e.Err.Error() }
func (e *StartError) Unwrap() error { return e.Err }

// UnderSELinux reports whether SELinux may have a say in running this program again.
func UnderSELinux() bool {
	var fs unix.Statfs_t
	return unix.Statfs("/sys/fs/selinux", &fs) == nil && uint32(fs.Type) == unix.SELINUX_MAGIC
}

// LogAlone says that --standby does not work, and why.
func LogAlone(log *slog.Logger, cause string) {
	if UnderSELinux() {
		log = log.With("selinux_must_allow", "execute_no_trans on this program's file, and self:binder { call transfer }")
	}
	log.Warn("serving alone, with no standby: the registry would not survive a crash", "cause", cause)
}

// startServer starts a serving process with an empty registry.
func (s *supervision) startServer() (err error) {
	if s.starting, err = s.spawn(s.binary, lead); err != nil {
		return &StartError{Err: err}
	}
	s.overdue = time.After(patience)
	return nil
}

func (s *supervision) startAfresh() error {
	if s.ExitOnLoss {
		return errors.New("the registry is lost, as no standby could take over")
	}
	s.Log.Error("the registry is lost, as no standby could take over; starting with an empty one")
	return s.startServer()
}

func (s *supervision) retryLater(cause string) {
	if s.attempts++; s.isAlone() {
		LogAlone(s.Log, cause)
		return
	}
	s.retryPause = min(max(2*s.retryPause, firstRetry), lastRetry)
	s.retry = time.After(s.retryPause)
	s.Log.Error("no standby: the registry would not survive a crash", "cause", cause, "retry_in", s.retryPause)
}

func (s *supervision) isAlone() bool { return !s.hadStandby && s.attempts >= firstAttempts }

// retryIfAlone is for when the operator may have mended the cause.
func (s *supervision) retryIfAlone() {
	if s.isAlone() {
		s.attempts, s.retryPause = 0, 0
		s.ensureStandby()
	}
}
