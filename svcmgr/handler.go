package svcmgr

import (
	"context"
	"log/slog"
	"os"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/internal/standby"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/journal"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/starter"
)

// A handler answers IServiceManager. All of it belongs to the serving thread, which
// never waits for a caller. Each of its methods reads as the request's arguments,
// its checks in order, and its effect.
type handler struct {
	settings
	ctx      context.Context // of Serve
	port     port
	registry *registry.Registry
	journal  journal.Journal
	starts   starter.Queue
	mirror   *standby.Mirror // nil without --standby
	self     registry.Owner
	contexts bool // our nodes ask for callers' security contexts
	anyLevel bool // see dialect.Format

	guard
	nextPolicy atomic.Pointer[policy.Policy] // the one field that others may set

	request    request
	callback   bio.Writer
	busy       bool     // with a request or a task
	lateDeaths []uint64 // notices that came meanwhile

	wantTick func() // says that there is a lazy service to count the clients of
}

func newHandler(s settings, p port) *handler {
	h := &handler{
		settings: s, ctx: context.Background(), port: p, registry: registry.New(p),
		journal:  journal.Journal{Logger: s.Log, Started: time.Now()},
		starts:   starter.Queue{Start: s.Start, Log: s.Log},
		self:     registry.Owner{UID: uint32(os.Geteuid()), PID: int32(os.Getpid())},
		wantTick: func() {},
	}
	h.setPolicy(s.Policy)
	if !s.defaultRelease().Legacy {
		h.registry.Put(registry.NameFromText(dialect.ManagerName), nil,
			registry.Registration{Owner: h.self, Priority: dialect.PriorityDefault, Since: time.Now()})
	}
	return h
}

// serve answers one transaction. The reply is valid until the next.
func (h *handler) serve(tx *driver.Transaction) (bio.Status, *bio.Message) {
	if h.nextPolicy.Load() != nil {
		h.setPolicy(*h.nextPolicy.Swap(nil))
	}
	// No method takes a descriptor, and the policy may need one of its own.
	tx.CloseFDs()
	rq := &h.request
	rq.reset(tx)
	h.busy = true
	h.answerSafely(rq)
	h.mirror.Flush()
	h.becomeIdle()
	return rq.status, &rq.out.Message
}

// answerSafely turns a bug, ours or the policy's, into one failed request: the
// system goes down with its manager.
func (h *handler) answerSafely(rq *request) {
	defer func() {
		if cause := recover(); cause != nil {
			h.journal.Counters.Faults++
			h.journal.Log(slog.LevelError, "internal error; please report it",
				slog.Any("panic", cause), slog.String("stack", string(debug.Stack())))
			rq.fail(bio.UnknownError)
		}
	}()
	h.answer(rq)
}

// run does a task between two requests.
func (h *handler) run(task func()) {
	h.busy = true
	task()
	h.becomeIdle()
}

// died may be called from within a one-way call of ours on kernels before 4.14,
// when the registry must not change.
func (h *handler) died(cookie uint64) {
	if h.lateDeaths = append(h.lateDeaths, cookie); !h.busy {
		h.becomeIdle()
	}
}

func (h *handler) becomeIdle() {
	h.busy = false
	for _, cookie := range h.lateDeaths {
		h.bury(cookie)
	}
	h.lateDeaths = h.lateDeaths[:0]
}

// bury tells no standby: they have death links of their own.
func (h *handler) bury(cookie uint64) {
	h.mirror.Died(cookie)
	h.registry.Bury(cookie, func(s *registry.Service) {
		h.journal.Counters.Deaths++
		h.journal.Service(slog.LevelInfo, "service died", s)
	})
}
