package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
)

// answerMeta answers the codes that have no request header.
func (h *handler) answerMeta(rq *request) {
	rq.release, rq.format = dialect.Android14, h.defaultFormat()
	switch code := rq.tx.Code; {
	case code == dialect.PingCode:
	case h.mirror.Accepts(rq.tx):
		rq.status = h.mirror.Answer(rq.tx, &rq.in, &rq.out)
	case code == status.Code:
		h.answerStatus(rq)
	case h.release != nil && h.release.Legacy:
		rq.fail(legacyFailure)
	default:
		h.answerAsBinder(rq)
	}
}

// answerAsBinder does what libbinder does for any object.
func (h *handler) answerAsBinder(rq *request) {
	switch rq.tx.Code {
	case dialect.InterfaceCode:
		rq.out.Text(dialect.ManagerDescriptor)
	case dialect.DumpCode, dialect.SyspropsCode:
	case dialect.ShellCommandCode:
		h.declineShellCommand(rq)
	case dialect.ExtensionCode:
		rq.format.WriteNullBinder(&rq.out)
	case dialect.DebugPIDCode:
		rq.out.Int32(h.self.PID)
	case dialect.SetRPCClientCode, dialect.StartRecordCode, dialect.StopRecordCode:
		rq.fail(bio.InvalidOperation)
	default:
		rq.fail(bio.UnknownTransaction)
	}
}

// declineShellCommand tells the result receiver, for which "cmd manager" waits.
func (h *handler) declineShellCommand(rq *request) {
	for range 3 {
		rq.in.Object() // standard input, output and error
	}
	for range rq.in.Length(8) {
		rq.in.Units()
	}
	rq.format.ReadBinder(&rq.in) // the shell callback
	if receiver := rq.format.ReadBinder(&rq.in); receiver.Type == bio.TypeHandle {
		h.beginCallback(rq.format, "com.android.internal.os.IResultReceiver").Int32(int32(bio.InvalidOperation))
		h.send(receiver.Handle(), dialect.ManagerName, &rq.caller)
	}
}
