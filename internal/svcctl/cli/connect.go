package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/endpoint"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// The variables that package client reads.
const (
	APIVariable = "BINDER_API"
	TagVariable = "BINDER_TAG"
)

// NamedAPI is the release that the user says the manager has, if any.
func (a *App) NamedAPI() string {
	if api := cmp.Or(a.API, os.Getenv(APIVariable)); api != "auto" {
		return api
	}
	return ""
}

// NamedRelease returns nil if the user names none. It refuses a bad tag too.
func (a *App) NamedRelease() (*dialect.Release, error) {
	if tag := os.Getenv(TagVariable); tag != "" {
		if _, err := dialect.ParseTag(tag); err != nil {
			return nil, Usagef("$%s: %w", TagVariable, err)
		}
	}
	if a.NamedAPI() == "" {
		return nil, nil
	}
	release, err := dialect.Parse(a.NamedAPI())
	if err != nil {
		return nil, Usagef("$%s: %w", APIVariable, err)
	}
	return release, nil
}

// Connect opens the device and manager that the flags name.
func (a *App) Connect(ctx context.Context) (*client.ServiceManager, error) {
	if _, err := a.NamedRelease(); err != nil {
		return nil, err
	}
	config := client.Config{Device: a.Device, API: a.API, Tag: a.Tag, Log: slog.New(slog.DiscardHandler)}
	if a.Vendor && a.Tag == "" {
		config.Tag = "VNDR"
	}
	return openWithin(ctx, func() (*client.ServiceManager, error) { return client.Open(config) })
}

// openWithin is for the embedded driver, which cannot be opened while its
// manager is stopped.
func openWithin[T io.Closer](ctx context.Context, open func() (T, error)) (opened T, err error) {
	type outcome struct {
		opened T
		err    error
	}
	done := make(chan outcome)
	go func() {
		opened, err := open()
		select {
		case done <- outcome{opened, err}:
		case <-ctx.Done():
			if err == nil {
				_ = opened.Close()
			}
		}
	}()
	select {
	case o := <-done:
		return o.opened, o.err
	case <-ctx.Done():
		return opened, ctx.Err()
	}
}

// WithManager runs f with a connection, within the time limit.
func (a *App) WithManager(ctx context.Context, f func(context.Context, *client.ServiceManager) error) error {
	ctx, cancel := a.Timeout.Apply(ctx, DefaultTimeout)
	defer cancel()
	sm, err := a.Connect(ctx)
	if IsTimeout(err) {
		return a.FromManager(err)
	} else if err != nil {
		return err
	}
	defer sm.Close()
	return f(ctx, sm)
}

// A Target is a service that was found.
type Target struct {
	*binder.Object
	Name    string
	Manager *client.ServiceManager
}

// WithService runs f with a service, within the time limit. It starts no lazy one.
func (a *App) WithService(ctx context.Context, name string, f func(context.Context, Target) error) error {
	return a.WithManager(ctx, func(ctx context.Context, sm *client.ServiceManager) error {
		object, err := sm.CheckService(ctx, name)
		if err != nil {
			return a.FromLookup(name, err)
		}
		defer object.Release()
		return f(ctx, Target{Object: object, Name: name, Manager: sm})
	})
}

// WithContextManager runs f with handle 0, for requests that have no dialect.
func (a *App) WithContextManager(ctx context.Context, f func(context.Context, *binder.Object) error) error {
	ctx, cancel := a.Timeout.Apply(ctx, DefaultTimeout)
	defer cancel()
	name, _ := device.Resolve(a.Device)
	conn, contextManager, err := openManager(ctx, name)
	if err == nil {
		defer conn.Close()
		var manager *binder.Object
		if manager, err = contextManager(ctx); err == nil {
			defer manager.Release()
			err = f(ctx, manager)
		}
	}
	switch {
	case device.IsEmbedded(name) && (errors.Is(err, driver.ErrNoDevice) || errors.Is(err, driver.ErrGone)):
		return fmt.Errorf("%w: %w", client.ErrNoManager, err)
	case errors.Is(err, binder.ErrDeadObject), device.IsRPC(name) && !IsTimeout(err) && endpoint.IsAbsent(err):
		return fmt.Errorf("%w on %s; %s", client.ErrNoManager, Escape(name), device.CureNoManager(name))
	case IsTimeout(err):
		return a.FromManager(err)
	}
	return err
}

func openManager(ctx context.Context, name string) (io.Closer, func(context.Context) (*binder.Object, error), error) {
	if !device.IsRPC(name) {
		conn, err := openWithin(ctx, func() (*binder.Conn, error) { return binder.Open(name) })
		return conn, conn.ContextManager, err
	}
	security, err := endpoint.FromEnvironment()
	if err != nil {
		return nil, nil, Usage(err)
	}
	session, err := security.Dial(ctx, rpc.Dialer{Outgoing: 1, Incoming: -1}, name)
	return session, session.Root, err
}

// IsAnswer reports whether err is a status that the other side sent, and not the driver.
func IsAnswer(err error) bool {
	status, ok := errors.AsType[binder.Status](err)
	return ok && status != binder.ErrDeadObject && status != binder.ErrFailedTransaction && status != binder.ErrFrozenObject
}

// Ping takes a refusal for a sign of life: Android 4.4's manager knows no ping.
func Ping(ctx context.Context, object *binder.Object) error {
	if err := object.Ping(ctx); !IsAnswer(err) {
		return err
	}
	return nil
}

// ReleaseOf returns the release that sm speaks.
func ReleaseOf(ctx context.Context, sm *client.ServiceManager) (*dialect.Release, error) {
	api, err := sm.API(ctx)
	if err != nil {
		return nil, err
	}
	return dialect.Parse(api)
}
