package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/rpc"
)

var (
	// ErrNotFound means that no service has the name. A manager gives the same
	// answer to a caller that may not find it.
	ErrNotFound = errors.New("service not found")

	// ErrNoManager means that nothing serves the device.
	ErrNoManager = errors.New("no service manager is running")
)

// Config says how to reach a manager. The zero value suits most programs.
type Config struct {
	// Device is a binder device, "unix:PATH" for the embedded driver, or for a manager
	// over RPC binder "rpc:unix:PATH", "rpc:tcp:HOST:PORT" or "rpc:vsock:CID:PORT". The
	// default is the daemon's: $BINDER_DEVICE, /dev/binder, /dev/binderfs/binder,
	// and where there is none of them, this user's embedded driver.
	Device string

	// API names the manager's release as the daemon's --api does: "19" to "37",
	// "35-qpr0", "35-ap41", "35-qpr1" or "35-qpr2". With "auto" the release is found
	// out. The default is $BINDER_API, and then "auto". Where the manager turns out
	// to speak another release, calls fail with an error that names it.
	API string

	// Tag says which copy of libbinder the device's other programs link, from
	// Android 11: "SYST", "VNDR" for a vendor's, "RECO" in recovery, or "UNKN" if
	// it was built for plain Linux. The default is $BINDER_TAG, then "VNDR" on a
	// device named vndbinder, then "SYST". Without API, a manager that insists
	// on another tag gets that one.
	Tag string

	// WaitForManager lets the program start before the manager, on either driver: Open
	// succeeds without one, and AddService and AddLazyService wait for it until their
	// context ends. WaitForService and Watch always do; other calls fail with ErrNoManager.
	WaitForManager bool

	// Dialer begins each session with a manager over RPC. The default uses TLS if
	// $BINDER_TLS_CERT, $BINDER_TLS_KEY or $BINDER_TLS_CA name files, and plain TCP to
	// another host only with BINDER_INSECURE=1.
	Dialer Dialer

	// Log hears of lost and restored registrations. The default is slog.Default.
	Log *slog.Logger

	// MaxThreads bounds the handlers that run at once. The default is 128.
	MaxThreads int
}

// A ServiceManager is a connection to the service manager of one device. It is
// safe for concurrent use.
type ServiceManager struct {
	device  atomic.Pointer[string]
	patient bool             // Config.WaitForManager
	release *dialect.Release // nil to find it out
	tag     dialect.Tag      // the one to use, or to try first
	dialer  Dialer
	logger  *slog.Logger

	maxThreads int // 0 for the default

	life  context.Context // ends with Close
	close context.CancelFunc

	current    atomic.Pointer[session]
	connecting lock

	// changing is held across the calls that add or remove our names, so that the
	// manager and services agree on their order. It guards lazy too.
	changing lock

	mu       sync.Mutex
	conn     *binder.Conn // nil until the first embedded driver is there
	link     *rpc.Session // in place of conn
	unnamed  bool         // the device is only the last resort
	services map[string]*registration

	healOnce sync.Once
	recheck  chan struct{}
	lazy     lazyGroup
}

var theDefault struct {
	sync.Mutex
	manager *ServiceManager
}

// DefaultServiceManager returns the process's shared ServiceManager, which it
// opens at the first call that can, with the defaults and [Config.WaitForManager].
// It is not meant to be closed.
func DefaultServiceManager() (*ServiceManager, error) {
	theDefault.Lock()
	defer theDefault.Unlock()
	if theDefault.manager == nil || theDefault.manager.life.Err() != nil {
		sm, err := Open(Config{WaitForManager: true})
		if err != nil {
			return nil, err
		}
		theDefault.manager = sm
	}
	return theDefault.manager, nil
}

// Open opens a device. It does not talk to the manager, and so does not block;
// but an embedded driver exists only while its manager runs, and without it Open
// fails with ErrNoManager, unless [Config.WaitForManager] is set.
func Open(cfg Config) (*ServiceManager, error) {
	name, unnamed := device.Resolve(cfg.Device)
	sm := &ServiceManager{
		patient: cfg.WaitForManager, unnamed: unnamed, tag: dialect.TagSystem, logger: cfg.Log, dialer: cfg.Dialer, maxThreads: cfg.MaxThreads,
		connecting: make(lock, 1), changing: make(lock, 1), recheck: make(chan struct{}, 1),
		services: map[string]*registration{},
	}
	sm.device.Store(&name)
	if filepath.Base(name) == "vndbinder" {
		sm.tag = dialect.TagVendor
	}
	if err := cmp.Or(
		setting(&sm.release, cfg.API, "BINDER_API", parseAPI),
		setting(&sm.tag, cfg.Tag, "BINDER_TAG", dialect.ParseTag),
	); err != nil {
		return nil, err
	}
	if !device.IsRPC(name) {
		var err error
		if sm.conn, err = sm.openDevice(); err != nil && !sm.mayWaitOut(err) {
			return nil, err
		}
	}
	sm.life, sm.close = context.WithCancel(context.Background())
	return sm, nil
}

func (sm *ServiceManager) mayWaitOut(err error) bool {
	return sm.patient && errors.Is(err, ErrNoManager)
}

func (sm *ServiceManager) deviceName() string { return *sm.device.Load() }

func parseAPI(name string) (*dialect.Release, error) {
	if name == "auto" {
		return nil, nil
	}
	return dialect.Parse(name)
}

// setting parses value or else an environment variable, if either is set.
func setting[T *dialect.Release | dialect.Tag](to *T, value, variable string, parse func(string) (T, error)) (err error) {
	if value != "" {
		*to, err = parse(value)
	} else if value = os.Getenv(variable); value != "" {
		if *to, err = parse(value); err != nil {
			err = fmt.Errorf("$%s: %w", variable, err)
		}
	}
	return err
}

// Close ends the connection: the services that it added leave the registry, and
// the objects that came by it fail with [binder.ErrClosed].
func (sm *ServiceManager) Close() error {
	sm.close()
	sm.mu.Lock()
	conn, link := sm.conn, sm.link
	for name, r := range sm.services {
		r.object.Release()
		delete(sm.services, name)
	}
	sm.mu.Unlock()
	switch {
	case link != nil:
		return link.Close()
	case conn != nil:
		return conn.Close()
	}
	return nil
}

// API returns the manager's release, as [Config.API] takes it. Of releases that
// a client cannot tell apart, it finds "28" for 19 to 28, "31" for 32, "34" for
// 35-qpr0, and "36" for 37.
func (sm *ServiceManager) API(ctx context.Context) (string, error) {
	var name string
	err := sm.do(ctx, func(s *session) error {
		name = s.release.Name
		return nil
	})
	return name, err
}

func (sm *ServiceManager) log() *slog.Logger {
	return cmp.Or(sm.logger, slog.Default()).With("device", sm.deviceName())
}

// describe puts the method and its subject in front of an error.
func describe(err error, method, subject string) error {
	switch {
	case err == nil:
		return nil
	case subject == "":
		return fmt.Errorf("%s: %w", method, err)
	}
	return fmt.Errorf("%s %q: %w", method, subject, err)
}
