package bindertest

import (
	"context"
	"errors"
	"os"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/access"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

// TB is what this package uses of a *testing.T, *testing.B or *testing.F.
type TB interface {
	Helper()
	Cleanup(func())
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// An Option changes the manager that [New] starts.
type Option struct{ apply func(*settings) }

type settings struct {
	api, policyFile string
	androidUIDs     bool
}

// WithAPI makes the manager that of an Android release, named as for the daemon's
// --api: "19" to "37", "35-qpr0", "35-ap41", "35-qpr1" or "35-qpr2".
func WithAPI(release string) Option { return Option{func(s *settings) { s.api = release }} }

// WithPolicyFile enforces a file of access rules, as --policy does. Without one,
// everybody may do anything but replace another uid's live service.
func WithPolicyFile(path string) Option { return Option{func(s *settings) { s.policyFile = path }} }

// WithAndroidUIDs applies Android's rules for uids, as --android-uids does: apps
// may not add services, and isolated processes find only those that allow it.
func WithAndroidUIDs() Option { return Option{func(s *settings) { s.androidUIDs = true }} }

func (s *settings) config() (svcmgr.Config, error) {
	options := access.Options{RulesFile: s.policyFile, SELinux: access.Off, AndroidUIDs: &s.androidUIDs}
	options.Release, _ = dialect.Parse(s.api) // svcmgr refuses a wrong one
	checks, err := access.Load(options)
	if err != nil {
		return svcmgr.Config{}, err
	}
	return svcmgr.Config{API: s.api, Policy: checks.Policy, ManualTicks: true}, nil
}

// A System is a binder device with a service manager. It is safe for concurrent
// use, but fails its test with Fatalf, which belongs on the test's goroutine.
type System struct {
	tb      TB
	api     string
	dir     string
	hub     *driver.Embedded
	manager *svcmgr.Manager
	count   atomic.Int32 // of the processes made
}

// New starts a system that lasts until the test ends.
func New(tb TB, options ...Option) *System {
	tb.Helper()
	var chosen settings
	for _, option := range options {
		if option.apply != nil {
			option.apply(&chosen)
		}
	}
	s := &System{tb: tb, api: chosen.api, hub: driver.NewEmbedded()}
	cfg, err := chosen.config()
	s.must(err)
	s.dir, err = makeSocketDir()
	s.must(err)
	tb.Cleanup(func() {
		s.hub.Close()
		_ = os.RemoveAll(s.dir)
	})
	s.must(s.startManager(cfg))
	return s
}

// makeSocketDir passes over a $TMPDIR that leaves no room for a socket's name.
func makeSocketDir() (string, error) {
	const longest = 60
	if len(os.TempDir()) > longest {
		if dir, err := os.MkdirTemp("/tmp", "bindertest"); err == nil {
			return dir, nil
		}
	}
	return os.MkdirTemp("", "bindertest")
}

func (s *System) startManager(cfg svcmgr.Config) error {
	conn, err := s.hub.Open(driver.Credentials{UID: uint32(os.Geteuid()), PID: int32(os.Getpid())})
	if err != nil {
		return err
	}
	if s.manager, err = svcmgr.New(conn, cfg); err != nil {
		return errors.Join(err, conn.Close())
	}
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- s.manager.Serve(ctx) }()
	if s.manager.Ping(ctx) != nil {
		stop()
		return <-done
	}
	s.tb.Cleanup(func() {
		stop()
		if err := <-done; err != nil {
			s.tb.Errorf("bindertest: the manager failed: %v", err)
		}
	})
	return nil
}

// Tick has the manager count the clients of lazy services, as a real one does
// every five seconds. When it returns the services have acted on the news, and
// those that lost their last client have left.
func (s *System) Tick() {
	s.tb.Helper()
	s.must(s.awaitCallbacks())
	s.must(s.manager.Tick(context.Background()))
	s.must(s.awaitCallbacks())
}

func (s *System) awaitCallbacks() error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if s.hub.AwaitCallbacks(ctx) != nil {
		return errors.New("a callback from the manager has not returned within a minute")
	}
	return nil
}

func (s *System) must(err error) {
	s.tb.Helper()
	if err != nil {
		s.tb.Fatalf("bindertest: %v", err)
	}
}
