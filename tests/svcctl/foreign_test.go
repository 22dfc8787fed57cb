package svcctl_test

import (
	"context"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// foreignManager is not ours, and so gives no status report. With a release, it
// knows just enough of Android 14's protocol; without, only ping.
type foreignManager struct{ release *dialect.Release }

func beForeignManager(test *rig.Link) error {
	conn, err := driver.Host(test.Device, driver.HostOptions{})
	if err != nil {
		return err
	}
	if err := conn.BecomeContextManager(false); err != nil {
		return err
	}
	release, _ := dialect.Parse(test.Args[0])
	test.Send("ready")
	return conn.Serve(context.Background(), driver.Handlers{Call: foreignManager{release}.serve})
}

func (m foreignManager) serve(t *driver.Thread, tx *driver.Transaction) error {
	var out bio.Writer
	return t.Reply(tx, m.answer(tx, &out), &out.Message)
}

func (m foreignManager) answer(tx *driver.Transaction, out *bio.Writer) bio.Status {
	var in bio.Reader
	in.Reset(&tx.Message)
	layout, tag, _ := dialect.ManagerToken.ReadHeader(&in)
	switch {
	case tx.Code == dialect.PingCode:
	case m.release == nil:
		return bio.UnknownTransaction
	case tx.Code == dialect.InterfaceCode:
		out.Text(dialect.ManagerDescriptor)
	case m.release.Method(tx.Code) == dialect.NoMethod:
		return bio.UnknownTransaction
	case !m.release.Format.Accepts(layout, tag):
		return bio.BadType
	case m.release.Method(tx.Code) == dialect.GetServiceDebugInfo:
		out.Int32(0) // no exception
		out.Int32(1) // one element
		out.Int32(1) // that is not null
		start := out.BeginSized()
		out.Text("foreign")
		out.Int32(int32(os.Getpid()))
		out.EndSized(start)
	default:
		out.Int32(0)
		m.release.Format.WriteNullBinder(out)
	}
	return bio.OK
}

func TestManagerWithoutReport(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		manager := rig.StartPeer(t, dev, "foreign", rig.Args("34"))
		manager.Expect("ready")
		assert.Equal(t, status{Services: []entry{{Name: "foreign", Program: "foreign", PID: manager.PID(), UID: os.Geteuid()}}},
			decode[status](t, svcctl(t, dev, "status", "--json"), 0))
		assert.Contains(t, svcctl(t, dev, "status").Stdout, "This is a stock manager")
		diagnoseWith(t, dev, rig.Env("BINDER_API=29")).has(t, 1, "problem", "wrong_dialect", "$BINDER_API has Android 10")
		assert.Contains(t, failed(t, svcctl(t, dev, "explain", "list", "-u", "0", "--json"), 3, "failed").Message, "--policy")
	})
}

func TestDoctorOnAnUnknownManager(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartPeer(t, dev, "foreign", rig.Args("none")).Expect("ready")
		diagnose(t, dev).has(t, 1, "problem", "unknown_manager", "hwservicemanager")
	})
}
