package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
)

// answerMeta answers the codes that have no request header.
func (m *Manager) answerMeta(rq *request) {
	rq.release, rq.format = dialect.Android14, m.defaultFormat()
	switch code := rq.tx.Code; {
	case code == dialect.PingCode, m.answerMirror(rq):
	case code == status.Code:
		m.answerStatus(rq)
	case m.cfg.Release != nil && m.cfg.Release.Legacy:
		rq.fail(legacyFailure)
	default:
		m.answerAsBinder(rq)
	}
}

// answerAsBinder does what libbinder does for any object.
func (m *Manager) answerAsBinder(rq *request) {
	switch rq.tx.Code {
	case dialect.InterfaceCode:
		rq.out.Text(dialect.ManagerDescriptor)
	case dialect.DumpCode, dialect.SyspropsCode:
	case dialect.ShellCommandCode:
		m.declineShellCommand(rq)
	case dialect.ExtensionCode:
		rq.format.WriteNullBinder(&rq.out)
	case dialect.DebugPIDCode:
		rq.out.Int32(m.self.PID)
	case dialect.SetRPCClientCode, dialect.StartRecordCode, dialect.StopRecordCode:
		rq.fail(bio.InvalidOperation)
	default:
		rq.fail(bio.UnknownTransaction)
	}
}

// declineShellCommand tells the result receiver, for which "cmd manager" waits.
func (m *Manager) declineShellCommand(rq *request) {
	for range 3 {
		rq.in.Object() // standard input, output and error
	}
	for range rq.in.Length(8) {
		rq.in.Units()
	}
	rq.format.ReadBinder(&rq.in) // the shell callback
	if receiver := rq.format.ReadBinder(&rq.in); receiver.Type == bio.TypeHandle {
		w := m.beginCallback(rq.format, "com.android.internal.os.IResultReceiver")
		w.Int32(int32(bio.InvalidOperation))
		_ = m.thread.Send(receiver.Handle(), dialect.CallbackCode, driver.AcceptFDs, &w.Message)
	}
}
