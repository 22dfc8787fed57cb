package bindertest

import (
	"cmp"
	"io"
	"log/slog"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// Made-up pids lie above the highest that Linux gives, so that code which signals
// its caller, or looks it up in /proc, meets no real process.
const firstPID = 1 << 22

// A Process is what the driver takes for a process, though it runs in the test's.
type Process struct {
	// ServiceManager is the process's connection to the manager.
	ServiceManager *client.ServiceManager

	// Device names the system for [client.Config] or $BINDER_DEVICE. Whoever opens
	// it has this UID and PID, and is cut off by Kill.
	Device string

	// UID and PID are what those whom it calls see. No real process has that pid.
	UID uint32
	PID int32

	system   *System
	listener io.Closer
	ending   sync.Once
}

// NewProcess adds a process with this uid.
func (s *System) NewProcess(uid uint32) *Process {
	s.tb.Helper()
	number := s.count.Add(1)
	path := filepath.Join(s.dir, strconv.Itoa(int(number)))
	p := &Process{Device: device.EmbeddedPrefix + path, UID: uid, PID: firstPID + number, system: s}

	var err error
	p.listener, err = s.hub.Listen(path, &driver.Credentials{UID: p.UID, PID: p.PID})
	s.must(err)
	// Naming the release keeps the $BINDER_API of whoever runs the test out of it.
	p.ServiceManager, err = client.Open(client.Config{
		Device: p.Device, API: cmp.Or(s.api, dialect.Android14.Name), Log: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		p.listener.Close()
	}
	s.must(err)
	s.tb.Cleanup(func() {
		p.Kill()
		_ = p.ServiceManager.Close()
	})
	return p
}

// Kill ends the process without warning, as SIGKILL would. When it returns, calls
// to its objects fail with binder.ErrDeadObject, those under way included, and
// the manager has forgotten its services. Their Dead channels close a moment
// later. A handler of the process that is running cannot be stopped, but nobody
// gets its reply. Killing it again does nothing.
func (p *Process) Kill() {
	p.ending.Do(func() {
		p.listener.Close()
		// Close would wait a second for a handler that hangs.
		go p.ServiceManager.Close()
		if err := p.system.catchUp(); err != nil {
			p.system.tb.Errorf("bindertest: the manager does not answer: %v", err)
		}
	})
}

// catchUp returns when the manager has dealt with all that was queued for it. Its
// one thread takes work in order, so the answer to any call shows that.
func (s *System) catchUp() error {
	conn, err := s.hub.Open(driver.Credentials{PID: firstPID})
	if err != nil {
		return err
	}
	defer conn.Close()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	_, err = driver.NewThread(conn, driver.Handlers{}).Call(driver.ContextHandle, dialect.PingCode, 0, nil)
	return err
}
