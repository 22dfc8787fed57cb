package logs

import (
	"log/slog"
	"strings"

	"github.com/coreos/go-systemd/v22/journal"
)

// Journal returns a Sink that writes to systemd's journal, each attribute also
// as a field of its own. A line that the journal does not take goes to fallback.
func Journal(tag string, fallback Sink) Sink {
	return journalSink{tag: tag, send: journal.Send, fallback: fallback}
}

// StderrIsJournal reports whether systemd has connected stderr to the journal.
func StderrIsJournal() bool {
	is, err := journal.StderrIsJournalStream()
	return is && err == nil
}

type journalSink struct {
	tag      string
	send     func(string, journal.Priority, map[string]string) error
	fallback Sink
}

func (s journalSink) Write(e *Entry) error {
	fields := map[string]string{"SYSLOG_IDENTIFIER": e.tagOr(s.tag)}
	for _, f := range e.fields {
		fields[journalKey(f.key)] = f.value
	}
	if err := s.send(e.text(), syslogPriority(e.level), fields); err != nil {
		return s.fallback.Write(e)
	}
	return nil
}

func journalKey(key string) string {
	key = strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' {
			return r
		}
		return '_'
	}, strings.ToUpper(key))
	if key == "MESSAGE" || key == "PRIORITY" || key == "SYSLOG_IDENTIFIER" || key[0] < 'A' || key[0] > 'Z' {
		return "ATTR_" + key
	}
	return key
}

func syslogPriority(level slog.Level) journal.Priority {
	switch {
	case level >= slog.LevelError:
		return journal.PriErr
	case level >= slog.LevelWarn:
		return journal.PriWarning
	case level >= slog.LevelInfo:
		return journal.PriInfo
	}
	return journal.PriDebug
}
