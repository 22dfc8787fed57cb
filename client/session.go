package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A session is one life of the manager.
type session struct {
	manager *binder.Object
	dead    <-chan struct{}
	release *dialect.Release
	tag     dialect.Tag
	overRPC bool
	codesOf *dialect.Release // the manager's, if only some of release's codes are right
}

func (s *session) alive() bool {
	select {
	case <-s.dead:
		return false
	default:
		return true
	}
}

// call calls a method of an AIDL manager.
func (s *session) call(ctx context.Context, method dialect.Method, args, results func(*binder.Parcel)) error {
	if code := s.release.Code(method); code != 0 {
		if s.codesOf != nil && s.codesOf.Code(method) != code {
			return s.mismatch(s.codesOf)
		}
		err := s.manager.Call(ctx, dialect.ManagerDescriptor, code, args, results)
		if err == nil || !errors.Is(err, binder.ErrUnknownTransaction) {
			return err
		}
	}
	return fmt.Errorf("%w: the manager of %v lacks it", errors.ErrUnsupported, s.release)
}

// callLegacy calls a method of a C manager, whose replies have no header.
func (s *session) callLegacy(ctx context.Context, method dialect.Method, args, results func(*binder.Parcel)) error {
	return s.manager.Transact(ctx, s.release.Code(method), func(p *binder.Parcel) {
		p.WriteInterfaceToken(dialect.ManagerDescriptor)
		args(p)
	}, results)
}

// restartGrace is how long a call waits for a manager that was there before.
const restartGrace = 2 * time.Second

// do runs f, and again with the next manager if this one dies under it.
func (sm *ServiceManager) do(ctx context.Context, f func(*session) error) error {
	var retry backoff
	for {
		s, err := sm.session(ctx)
		if err == nil {
			if err = f(s); err == nil {
				return nil
			}
			if sm.reachedSuccessor(ctx, s, err) {
				err = binder.ErrDeadObject
			} else if sm.release != nil && !s.overRPC {
				err = s.blameSetting(ctx, err)
			}
		}
		if errors.Is(err, binder.ErrDeadObject) {
			err = sm.noManager()
		}
		if !errors.Is(err, ErrNoManager) || sm.current.Load() == nil || retry.waited >= restartGrace {
			return err
		}
		if err := sm.sleep(ctx, retry.next(time.Millisecond, 100*time.Millisecond)); err != nil {
			return err
		}
	}
}

// reachedSuccessor reports whether a request failed because the next manager got
// it, and speaks another dialect. Handle 0 leads to that manager at once, even
// before we have read the notice of the last one's death.
func (sm *ServiceManager) reachedSuccessor(ctx context.Context, s *session, err error) bool {
	if sm.release != nil || s.overRPC || !misunderstood(err) {
		return false
	}
	if !s.alive() {
		return true
	}
	release, tag, err := probe(ctx, s.manager, s.tag)
	return !s.alive() || err == nil && (release != s.release || tag != s.tag)
}

// misunderstood reports whether a request in the wrong dialect can end in err.
func misunderstood(err error) bool {
	if status, ok := errors.AsType[binder.Status](err); ok {
		return status != binder.ErrDeadObject && status != binder.ErrFailedTransaction && status != binder.ErrFrozenObject
	}
	code, thrown := errors.AsType[binder.ExceptionCode](err)
	return thrown && code != binder.ErrSecurity
}

func (sm *ServiceManager) noManager() error {
	return fmt.Errorf("%w on %s; %s", ErrNoManager, sm.deviceName(), device.CureNoManager(sm.deviceName()))
}

func (sm *ServiceManager) session(ctx context.Context) (*session, error) {
	if s := sm.current.Load(); s != nil && s.alive() {
		return s, nil
	}
	if err := sm.connecting.acquire(ctx); err != nil {
		return nil, err
	}
	defer sm.connecting.release()
	if s := sm.current.Load(); s != nil && s.alive() {
		return s, nil
	}
	// The old session's reference holds nothing in the driver, and calls may
	// still be about to use it, so it is left to the collector.
	s, err := sm.connect(ctx)
	if err == nil {
		sm.current.Store(s)
	} else if errors.Is(err, binder.ErrDeadObject) {
		err = sm.noManager()
	}
	return s, err
}

func (sm *ServiceManager) connect(ctx context.Context) (*session, error) {
	if device.IsRPC(sm.deviceName()) {
		return sm.connectRPC(ctx)
	}
	conn, err := sm.usableConn()
	if err != nil {
		return nil, err
	}
	manager, err := conn.ContextManager(ctx)
	if err != nil && conn.Err() != nil {
		// An idle connection learns only now that its embedded driver has ended.
		if conn, err = sm.usableConn(); err == nil {
			manager, err = conn.ContextManager(ctx)
		}
	}
	if err != nil {
		return nil, err
	}
	s := &session{manager: manager, dead: manager.Dead(), release: sm.release, tag: sm.tag}
	if s.release == nil {
		s.release, s.tag, err = probe(ctx, manager, s.tag)
	} else {
		err = s.confirm(ctx)
	}
	if err == nil {
		layout := s.release
		if sm.release == nil {
			layout = parcelRelease(s.release, "/")
		}
		err = conn.SetFormat(layout.Name, s.tag.String())
	}
	if err != nil {
		manager.Release()
		return nil, err
	}
	return s, nil
}

// usableConn opens the device again if the driver has ended, as an embedded one
// does with its manager.
func (sm *ServiceManager) usableConn() (*binder.Conn, error) {
	sm.mu.Lock()
	defer sm.mu.Unlock()
	if sm.life.Err() != nil {
		return nil, binder.ErrClosed
	}
	if sm.conn == nil && sm.unnamed {
		// Whatever starts the manager may have made the kernel's device since.
		name, _ := device.Resolve("")
		sm.device.Store(&name)
	}
	if sm.conn == nil || sm.conn.Err() != nil {
		conn, err := sm.openDevice()
		if err != nil {
			return nil, err
		}
		sm.conn = conn
	}
	return sm.conn, nil
}

func (sm *ServiceManager) openDevice() (*binder.Conn, error) {
	conn, err := binder.Open(sm.deviceName())
	if strings.HasPrefix(sm.deviceName(), "unix:") && (errors.Is(err, driver.ErrNoDevice) || errors.Is(err, driver.ErrGone)) {
		return nil, fmt.Errorf("%w: %w", ErrNoManager, err)
	}
	if err == nil && sm.maxThreads != 0 {
		if err := conn.SetMaxThreads(sm.maxThreads); err != nil {
			_ = conn.Close()
			return nil, err
		}
	}
	return conn, err
}

// backoff gives pauses that double.
type backoff struct {
	pause, waited time.Duration
}

func (b *backoff) next(shortest, longest time.Duration) time.Duration {
	b.pause = min(max(2*b.pause, shortest), longest)
	b.waited += b.pause
	return b.pause
}

func (sm *ServiceManager) sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-sm.life.Done():
		return binder.ErrClosed
	}
}
