package resilience

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/internal/status"
)

func TestMain(m *testing.M) {
	rig.Main(m, rig.Roles{"flood": flood, "stuck-watcher": stuckWatcher})
}

// onOneDriver leaves the embedded driver to the host: under emulation these tests
// would take minutes on it.
func onOneDriver(t *testing.T, test func(*testing.T, rig.Device)) {
	if rig.InGuest() {
		test(t, rig.Kernel(t))
	} else {
		test(t, rig.Embedded(t))
	}
}

// A caller talks to the manager as libbinder does. Package client would hide a
// lost registration by making it again.
type caller struct {
	conn    *binder.Conn
	manager *binder.Object
}

func dial(device string) (*caller, error) {
	conn, err := binder.Open(device)
	if err != nil {
		return nil, err
	}
	c := &caller{conn: conn}
	err = persist(func() (err error) {
		c.manager, err = conn.ContextManager(context.Background())
		return err
	})
	return c, err
}

func newCaller(t *testing.T, dev rig.Device) *caller {
	t.Helper()
	c, err := dial(dev.String())
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.conn.Close() })
	return c
}

// persist repeats f while there is no manager.
func persist(f func() error) error {
	for began := time.Now(); ; time.Sleep(time.Millisecond) {
		if err := f(); !errors.Is(err, binder.ErrDeadObject) || time.Since(began) > rig.Patience {
			return err
		}
	}
}

func (c *caller) call(method dialect.Method, name string, args, results func(*binder.Parcel)) error {
	return c.manager.Call(context.Background(), dialect.ManagerDescriptor, dialect.Android14.Code(method), func(p *binder.Parcel) {
		p.WriteString(name)
		if args != nil {
			args(p)
		}
	}, results)
}

func (c *caller) add(name string, obj *binder.Object) error {
	return c.addWith(name, obj, false, dialect.PriorityDefault)
}

func (c *caller) addWith(name string, obj *binder.Object, allowIsolated bool, priority int32) error {
	return c.call(dialect.AddService, name, func(p *binder.Parcel) {
		p.WriteObject(obj)
		p.WriteBool(allowIsolated)
		p.WriteInt32(priority)
	}, nil)
}

func (c *caller) check(name string) (obj *binder.Object, err error) {
	err = c.call(dialect.CheckService, name, nil, func(p *binder.Parcel) { obj = p.ReadObject() })
	return obj, err
}

func (c *caller) withObjects(method dialect.Method, name string, objects ...*binder.Object) error {
	return c.call(method, name, func(p *binder.Parcel) {
		for _, obj := range objects {
			p.WriteObject(obj)
		}
	}, nil)
}

func (c *caller) watch(name string, heard func()) (*binder.Object, error) {
	callback := binder.NewObject(dialect.ServiceCallbackDescriptor, binder.HandlerFunc(
		func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
			heard()
			return nil
		}))
	return callback, c.withObjects(dialect.RegisterForNotifications, name, callback)
}

// report returns the manager's status with every page of services.
func (c *caller) report(t *testing.T) status.Report {
	t.Helper()
	var whole status.Report
	for after := ""; ; {
		var page status.Report
		require.NoError(t, persist(func() error {
			return c.manager.Transact(context.Background(), status.Code,
				func(p *binder.Parcel) { p.WriteString(after) },
				func(p *binder.Parcel) {
					var r bio.Reader
					r.Reset(&bio.Message{Data: p.Data()})
					page.Read(&r)
				})
		}))
		if after == "" {
			whole = page
		} else {
			whole.Services = append(whole.Services, page.Services...)
		}
		if len(page.Services) == 0 {
			return whole
		}
		after = page.Services[len(page.Services)-1].Name
	}
}

func (c *caller) names(t *testing.T) []string {
	t.Helper()
	var names []string
	for _, s := range c.report(t).Services {
		names = append(names, s.Name)
	}
	return names
}

func token() *binder.Object { return binder.NewObject("test.IToken", nil) }
