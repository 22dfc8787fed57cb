package svcmgr

import (
	"log/slog"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/journal"
)

// noteDialect logs, once for each dialect, a request that makes no sense to us
// but would to another release.
func (h *handler) noteDialect(rq *request) {
	guess, ok := dialect.GuessRelease(rq.tx.Code, &rq.tx.Message)
	if !ok || rq.release.Fits(rq.format.Tag, rq.tx.Code, &rq.tx.Message) || // such as one with a null binder
		!h.journal.Foreign(guess) {
		return
	}
	h.journal.Log(slog.LevelWarn, "request in another dialect",
		slog.String("caller_speaks", guess.String()), slog.String("manager_speaks", h.dialectName()),
		journal.UID(rq.caller.UID), journal.PID(rq.caller.PID),
		slog.String("cure", "start the manager with the caller's --api and --tag, or configure the caller"))
}

// isProbe recognises a client that is finding out our dialect by trial.
func isProbe(rq *request) bool {
	if len(rq.tx.Data) == 0 {
		return 9 <= rq.tx.Code && rq.tx.Code <= 16 // where the releases have their last methods
	}
	var r bio.Reader
	r.Reset(&rq.tx.Message)
	dialect.ManagerToken.ReadHeader(&r)
	return rq.tx.Code == 2 && registry.NameFromRequest(r.Units()).Text == dialect.ManagerName
}

func (h *handler) dialectName() string {
	if h.release == nil {
		return "any header, with Android 14's codes"
	}
	if f := h.defaultFormat(); f.HasTag() {
		return h.release.String() + ", tag " + f.Tag.String()
	}
	return h.release.String()
}
