package svcmgr

import (
	"log/slog"
	"strconv"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/journal"
)

// A request is the transaction being served, and its reply so far.
type request struct {
	tx      *driver.Transaction
	caller  policy.Caller
	release *dialect.Release
	format  dialect.Format
	method  dialect.Method
	in      bio.Reader
	out     bio.Writer
	status  bio.Status
}

// keptReplySize bounds the memory that one long listing leaves behind.
const keptReplySize = 64 << 10

func (rq *request) reset(tx *driver.Transaction) {
	rq.tx, rq.status = tx, bio.OK
	rq.caller.UID, rq.caller.PID, rq.caller.Context = tx.UID, tx.PID, tx.SecurityContext
	rq.in.Reset(&tx.Message)
	if rq.out.Reset(); cap(rq.out.Data) > keptReplySize {
		rq.out = bio.Writer{}
	}
}

func (h *handler) answer(rq *request) {
	h.journal.Counters.Requests++
	if rq.tx.Code > dialect.LastCallCode {
		h.answerMeta(rq)
		return
	}
	if !h.readHeader(rq) {
		return
	}
	switch rq.method {
	case dialect.GetService, dialect.GetService2, dialect.CheckService, dialect.CheckService2:
		h.lookUp(rq)
	case dialect.AddService:
		h.addService(rq)
	case dialect.ListServices:
		h.listServices(rq)
	case dialect.RegisterForNotifications:
		h.registerForNotifications(rq)
	case dialect.UnregisterForNotifications:
		h.unregisterForNotifications(rq)
	case dialect.IsDeclared, dialect.UpdatableViaApex, dialect.GetConnectionInfo:
		h.describeDeclared(rq)
	case dialect.GetDeclaredInstances, dialect.GetUpdatableNames:
		h.listDeclared(rq)
	case dialect.RegisterClientCallback:
		h.registerClientCallback(rq)
	case dialect.TryUnregisterService:
		h.tryUnregisterService(rq)
	case dialect.GetServiceDebugInfo:
		h.getServiceDebugInfo(rq)
	case dialect.CheckServiceAccess:
		h.checkServiceAccess(rq)
	}
}

// readHeader settles the request's dialect and method, or answers it.
func (h *handler) readHeader(rq *request) bool {
	layout, tag, ok := dialect.ManagerToken.ReadHeader(&rq.in)
	switch {
	case h.release != nil:
		rq.release = h.release
		rq.format = rq.release.FormatWith(h.tag)
		ok = ok && rq.format.Accepts(layout, tag)
	case ok:
		rq.release = dialect.ForLayout(layout)
		rq.format = rq.release.FormatWith(tag)
	default:
		rq.release = dialect.Android14
	}
	rq.method = rq.release.Method(rq.tx.Code)
	switch {
	case rq.method == dialect.NoMethod:
		h.malformed(rq, bio.UnknownTransaction)
	case !ok:
		h.malformed(rq, bio.BadType)
	default:
		return true
	}
	return false
}

// readBinder reads a binder argument, none of which may be null. The result is
// nil for one of our own nodes.
func (h *handler) readBinder(rq *request, into *registry.Ref) *registry.Ref {
	// Only here does a request of Android 12 differ from one of 14.
	if h.release == nil && rq.format.HasTag() && dialect.IsVersioned(rq.in.Peek()) {
		rq.format.Layout = dialect.Versioned
	}
	format := rq.format
	format.AnyLevel = h.anyLevel
	b := format.ReadBinder(&rq.in)
	if b.IsNull() {
		rq.in.Fail(bio.UnexpectedNull)
	}
	if b.Type != bio.TypeHandle {
		return nil
	}
	*into = registry.Ref{Handle: b.Handle(), Stability: b.Stability}
	switch known := h.registry.Node(into.Handle); {
	case known == nil || known.Stability == dialect.Undeclared:
	case b.Stability == dialect.Undeclared: // an old header says nothing, and changes nothing
		into.Stability = known.Stability
	case b.Stability != known.Stability:
		rq.in.Fail(bio.BadType)
	}
	return into
}

// readPriority reads the last word of add or list. The C managers take a
// missing one for 0; with no release chosen it means a client older than 9.
func (h *handler) readPriority(rq *request) (bits int32, given bool) {
	switch {
	case !rq.release.Priorities:
		return 0, false
	case !rq.release.Legacy || rq.in.Remaining() >= 4:
		return rq.in.Int32(), true
	case h.release == nil:
		return 0, false
	}
	h.noteDialect(rq)
	return 0, true
}

// readWord reads an integer that the C managers do without.
func (rq *request) readWord() int32 {
	if rq.release.Legacy && rq.in.Remaining() < 4 {
		return 0
	}
	return rq.in.Int32()
}

// wellFormed ends the reading of arguments. If it fails, it has answered.
func (h *handler) wellFormed(rq *request) bool {
	if status := rq.in.Status(); status != bio.OK {
		h.malformed(rq, status)
		return false
	}
	return rq.in.Remaining() == 0 || h.toleratesTrailing(rq)
}

func (h *handler) toleratesTrailing(rq *request) bool {
	if rq.release.Legacy {
		return true
	}
	h.noteDialect(rq)
	if !rq.release.RejectsTrailing {
		return true
	}
	h.journal.Counters.Malformed++
	rq.throw(bio.BadParcelable, "unread bytes behind the arguments: "+strconv.Itoa(rq.in.Remaining()))
	return false
}

func (h *handler) malformed(rq *request, status bio.Status) {
	if !isProbe(rq) {
		h.journal.Counters.Malformed++
		h.noteDialect(rq)
	}
	if status == bio.UnexpectedNull || rq.release.Legacy {
		rq.throw(bio.NullPointer, "an argument is null or cut short")
	} else {
		rq.fail(status)
	}
}

// succeed starts a reply that a result may follow.
func (rq *request) succeed() { rq.out.Int32(int32(bio.NoException)) }

// legacyFailure is all that a C manager ever says of a failure.
const legacyFailure = bio.Status(-1)

func (rq *request) throw(code bio.ExceptionCode, message string) {
	if rq.release.Legacy {
		rq.fail(legacyFailure)
		return
	}
	rq.out.Reset()
	rq.out.Exception(bio.Exception{Code: code, Message: message})
}

func (rq *request) fail(status bio.Status) { rq.status = status }

// refuse throws, and tells the operator too: a legacy caller hears no reason.
func (h *handler) refuse(rq *request, name registry.Name, code bio.ExceptionCode, reason string, more ...slog.Attr) {
	h.journal.Counters.Refusals++
	h.journal.Log(slog.LevelWarn, "request refused", append([]slog.Attr{
		slog.String("method", rq.method.String()), slog.String("name", name.Text),
		journal.UID(rq.caller.UID), journal.PID(rq.caller.PID), slog.String("reason", reason),
	}, more...)...)
	rq.throw(code, reason)
}
