package logs

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	queueLength  = 256
	closeTimeout = 2 * time.Second
)

// queue stands between those who log and a Sink that may block.
type queue struct {
	sink      Sink
	entries   chan *Entry
	dropped   atomic.Uint64
	closeOnce sync.Once
	closing   chan struct{}
	drained   chan struct{}
}

func newQueue(sink Sink) *queue {
	q := &queue{sink: sink, entries: make(chan *Entry, queueLength), closing: make(chan struct{}), drained: make(chan struct{})}
	go q.run()
	return q
}

func (q *queue) add(e *Entry) {
	select {
	case q.entries <- e:
	default:
		q.dropped.Add(1)
	}
}

func (q *queue) run() {
	defer close(q.drained)
	for {
		select {
		case e := <-q.entries:
			q.write(e)
		case <-q.closing:
			for len(q.entries) > 0 {
				q.write(<-q.entries)
			}
			q.reportDropped()
			return
		}
	}
}

func (q *queue) write(e *Entry) {
	if e.task != nil {
		e.task()
	} else if err := q.sink.Write(e); err != nil {
		q.dropped.Add(1)
		return
	}
	if len(q.entries) == 0 {
		q.reportDropped()
	}
}

func (q *queue) reportDropped() {
	n := q.dropped.Swap(0)
	if n == 0 {
		return
	}
	notice := Entry{level: slog.LevelWarn, message: "log lines dropped: the destination was full or absent"}
	if err := q.sink.Write(notice.withCount(time.Now(), "count", n)); err != nil {
		q.dropped.Add(n)
	}
}

func (q *queue) close() {
	q.closeOnce.Do(func() { close(q.closing) })
	select {
	case <-q.drained:
	case <-time.After(closeTimeout):
	}
}
