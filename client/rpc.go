package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/endpoint"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// A Dialer begins sessions, as an [rpc.Dialer] does. Its address is the device's
// name without "rpc:".
type Dialer interface {
	Dial(ctx context.Context, address string) (*rpc.Session, error)
}

// DialerFunc makes a [Dialer] of a function, such as one that calls rpc.Dialer.DialTLS.
type DialerFunc func(ctx context.Context, address string) (*rpc.Session, error)

// Dial calls f.
func (f DialerFunc) Dial(ctx context.Context, address string) (*rpc.Session, error) {
	return f(ctx, address)
}

// A session's calls to us run on connections of their own, of which servers take few.
const usualIncoming, mostIncoming = 8, 16

func (sm *ServiceManager) connectRPC(ctx context.Context) (*session, error) {
	if sm.life.Err() != nil {
		return nil, binder.ErrClosed
	}
	s := &session{release: cmp.Or(sm.release, dialect.OverRPC), tag: sm.tag, overRPC: true}
	if !s.release.LooksLike(dialect.OverRPC) {
		return nil, s.mismatch(dialect.OverRPC)
	}
	link, err := sm.dial(ctx)
	if err != nil && ctx.Err() == nil && endpoint.IsAbsent(err) {
		return nil, fmt.Errorf("%w: %s", ErrNoManager, err.Error())
	} else if err != nil {
		return nil, err
	}
	if s.manager, err = link.Root(ctx); err != nil {
		return nil, errors.Join(err, link.Close())
	}
	s.dead = link.Done()
	sm.mu.Lock()
	defer sm.mu.Unlock()
	if sm.link = link; sm.life.Err() != nil { // Close may have missed it
		return nil, errors.Join(binder.ErrClosed, link.Close())
	}
	return s, nil
}

func (sm *ServiceManager) dial(ctx context.Context) (*rpc.Session, error) {
	if sm.dialer != nil {
		return sm.dialer.Dial(ctx, strings.TrimPrefix(sm.deviceName(), device.RPCPrefix))
	}
	security, err := endpoint.FromEnvironment()
	if err != nil {
		return nil, err
	}
	return security.Dial(ctx, rpc.Dialer{Incoming: min(cmp.Or(sm.maxThreads, usualIncoming), mostIncoming)}, sm.deviceName())
}

// confirmTaken fails unless another object under one of our names is alive. After a
// lost connection it may be our own, from a session whose end the manager has not seen.
func (s *session) confirmTaken(ctx context.Context, present *binder.Object) error {
	if !s.overRPC {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if err := present.Ping(ctx); err != nil {
		return fmt.Errorf("an object that does not answer still has the name: %w", err)
	}
	return nil
}

// through returns the service behind an accessor. Its session ends with its objects.
func through(ctx context.Context, accessor *binder.Object, name string) (*binder.Object, error) {
	defer accessor.Release()
	link, err := new(rpc.Dialer).DialAccessor(ctx, accessor, name)
	if err != nil {
		return nil, fmt.Errorf("%w: %s", errBehindAccessor, err.Error())
	}
	root, err := link.Root(ctx)
	if err != nil {
		_ = link.Close()
		return nil, fmt.Errorf("%w: %s", errBehindAccessor, err.Error())
	}
	return root, nil
}
