// Package logs is the daemon's log: slog loggers that write to stderr, the
// journal, Android's logd or the kernel's log.
//
// Logging never waits for the destination, callers' text is escaped, and
// repeats are summarised in bounded memory. A message that starts with "avc:"
// is an SELinux audit line and goes out as it is.
package logs

import (
	"context"
	"log/slog"
	"slices"
)

// Sink is a destination. One goroutine calls Write, which may block.
type Sink interface {
	Write(e *Entry) error
}

// Log feeds one Sink. It is safe for concurrent use.
type Log struct {
	level   slog.Level
	queue   *queue
	summary *summary
}

// New returns a Log of the records at or above level. At debug level nothing is summarised.
func New(sink Sink, level slog.Level) *Log {
	q := newQueue(sink)
	return &Log{level: level, queue: q, summary: newSummary(q.add)}
}

// Logger returns the logger for whatever a caller can cause.
func (l *Log) Logger() *slog.Logger {
	return slog.New(&handler{log: l, summarise: l.level > slog.LevelDebug})
}

// Unabridged returns a logger that summarises nothing, for what the operator causes.
func (l *Log) Unabridged() *slog.Logger { return slog.New(&handler{log: l}) }

// Then runs task once the lines so far are written, or never if too many are waiting.
func (l *Log) Then(task func()) {
	select {
	case l.queue.entries <- &Entry{task: task}:
	default:
	}
}

// Close writes the pending summaries and lines. It gives up on a Sink that is stuck.
func (l *Log) Close() {
	l.summary.flush()
	l.queue.close()
}

// scope is what With and WithGroup have added to a logger.
type scope struct {
	fields []field
	prefix string
}

type handler struct {
	scope
	log       *Log
	summarise bool
}

func (h *handler) Enabled(_ context.Context, level slog.Level) bool { return level >= h.log.level }

func (h *handler) Handle(_ context.Context, r slog.Record) error {
	if h.summarise {
		h.log.summary.add(&r, &h.scope)
	} else {
		h.log.queue.add(newEntry(&r, &h.scope))
	}
	return nil
}

func (h *handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	child := *h
	child.fields = slices.Clone(h.fields)
	for _, a := range attrs {
		child.fields = appendAttr(child.fields, h.prefix, a)
	}
	return &child
}

func (h *handler) WithGroup(name string) slog.Handler {
	child := *h
	child.prefix += name + "."
	return &child
}
