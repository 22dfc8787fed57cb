package driver_test

import (
	"context"
	"log"
	"slices"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
)

// The classic context manager, as Android 9 had it in C: four methods, and a list.
func ExampleDevice_Serve() {
	if err := serveMinimal(context.Background(), "/dev/binder", func() { log.Print("serving") }); err != nil {
		log.Fatal(err)
	}
}

func serveMinimal(ctx context.Context, name string, ready func()) error {
	dev, err := driver.Host(name, driver.HostOptions{})
	if err != nil {
		return err
	}
	defer dev.Close()
	if err := dev.BecomeContextManager(false); err != nil {
		return err
	}
	ready()
	m := minimalManager{held: map[uint32]bool{}}
	return dev.Serve(ctx, driver.Handlers{Call: m.call, Died: m.died})
}

const (
	getService = iota + 1
	checkService
	addService
	listServices

	ping = '_'<<24 | 'P'<<16 | 'N'<<8 | 'G'
)

type entry struct {
	name   string
	handle uint32
}

type minimalManager struct {
	entries []entry
	held    map[uint32]bool // every handle that was ever added, until it dies
}

func (m *minimalManager) call(t *driver.Thread, tx *driver.Transaction) error {
	var out bio.Writer
	if tx.Code != ping && !m.answer(t, tx.Code, bio.NewReader(&tx.Message), &out) {
		return t.Reply(tx, bio.PermissionDenied, nil) // all that it ever says of a failure
	}
	return t.Reply(tx, bio.OK, &out.Message)
}

func (m *minimalManager) answer(t *driver.Thread, code uint32, in *bio.Reader, out *bio.Writer) bool {
	if in.Uint32(); in.Text() != "android.os.IServiceManager" { // behind the word for strict mode
		return false
	}
	switch code {
	case getService, checkService:
		if i := m.find(in.Text()); i >= 0 {
			out.Object(bio.FlatObject{Type: bio.TypeHandle, Value: uint64(m.entries[i].handle)})
		} else {
			out.Int32(0)
		}
	case addService:
		name := in.Text()
		object, _ := in.Object()
		if object.Type != bio.TypeHandle {
			return false
		}
		m.add(t, name, object.Handle())
		out.Int32(0)
	case listServices:
		index := in.Uint32()
		if index >= uint32(len(m.entries)) {
			return false
		}
		out.Text(m.entries[index].name)
	default:
		return false
	}
	return in.Status() == bio.OK
}

func (m *minimalManager) find(name string) int {
	return slices.IndexFunc(m.entries, func(e entry) bool { return e.name == name })
}

func (m *minimalManager) add(t *driver.Thread, name string, handle uint32) {
	// The handle would end with the request's buffer. It has room for one death link.
	if !m.held[handle] {
		m.held[handle] = true
		t.Acquire(handle)
		t.LinkToDeath(handle, uint64(handle))
	}
	m.entries = slices.DeleteFunc(m.entries, func(e entry) bool { return e.name == name })
	m.entries = append(m.entries, entry{name, handle})
}

func (m *minimalManager) died(t *driver.Thread, cookie uint64) {
	m.entries = slices.DeleteFunc(m.entries, func(e entry) bool { return uint64(e.handle) == cookie })
	delete(m.held, uint32(cookie))
	t.UnlinkToDeath(uint32(cookie), cookie)
	t.Release(uint32(cookie))
}
