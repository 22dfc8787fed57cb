package svcmgr

import (
	"log/slog"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/policy"
)

// The pointers of the nodes behind the "manager" entry. The first is not handle
// 0's node, as it has to accept dumpsys's descriptor. Closing a descriptor can
// block for as long as its sender likes (a socket that lingers, a FUSE file), and
// the driver may do it on our thread, so most callers get one that accepts none.
const (
	ownPointer     = 1
	guardedPointer = 1 << 32 // above those of package standby
)

// shellID is the uid of Android's shell.
const shellID = 2000

// ownObject is for the caller of the current request.
func (h *handler) ownObject() bio.FlatObject {
	own := bio.FlatObject{Type: bio.TypeBinder, Value: guardedPointer, Cookie: guardedPointer}
	if uid := h.request.caller.UID; uid == 0 || uid == h.self.UID || h.android != nil && uid == shellID {
		own.Flags, own.Value, own.Cookie = bio.NodeAcceptsFDs, ownPointer, ownPointer
	}
	if h.contexts {
		own.Flags |= bio.NodeSecurityContext
	}
	return own
}

// writeService writes the binder of s, or the null binder for nil.
func (h *handler) writeService(w *bio.Writer, f dialect.Format, s *registry.Service) {
	switch {
	case s == nil:
		f.WriteNullBinder(w)
	case s.Node == nil:
		f.WriteBinder(w, h.ownObject(), dialect.Undeclared)
	default:
		f.WriteBinder(w, bio.FlatObject{Type: bio.TypeHandle, Value: uint64(s.Node.Handle)}, s.Stability)
	}
}

// beginCallback starts a one-way call that send sends.
func (h *handler) beginCallback(f dialect.Format, descriptor string) *bio.Writer {
	h.callback.Reset()
	f.WriteHeader(&h.callback, descriptor)
	return &h.callback
}

// send reports whether the driver queued the call. It refuses when the receiver
// is dead, or has left its buffer full.
func (h *handler) send(handle uint32, about string, to *policy.Caller) bool {
	if err := h.port.Send(handle, dialect.CallbackCode, &h.callback.Message); err != nil {
		h.journal.Counters.LostCallbacks++
		h.journal.About(slog.LevelWarn, "callback not delivered", about, registry.OwnerOf(to), slog.String("error", err.Error()))
		return false
	}
	h.journal.About(slog.LevelDebug, "callback sent", about, registry.OwnerOf(to))
	return true
}

func (h *handler) sendCallback(to *registry.Subscription) bool {
	return h.send(to.Node.Handle, to.Name.Text, &to.Caller)
}
