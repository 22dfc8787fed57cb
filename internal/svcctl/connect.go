package svcctl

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
)

const (
	apiVariable = "BINDER_API"
	tagVariable = "BINDER_TAG"
)

// namedAPI is the release that the user says the manager has, if any.
func (a *app) namedAPI() string {
	if api := cmp.Or(a.api, os.Getenv(apiVariable)); api != "auto" {
		return api
	}
	return ""
}

// namedRelease returns nil if the user names none. It refuses a bad tag too.
func (a *app) namedRelease() (*dialect.Release, error) {
	if tag := os.Getenv(tagVariable); tag != "" {
		if _, err := dialect.ParseTag(tag); err != nil {
			return nil, usagef("$%s: %w", tagVariable, err)
		}
	}
	if a.namedAPI() == "" {
		return nil, nil
	}
	release, err := dialect.Parse(a.namedAPI())
	if err != nil {
		return nil, usagef("$%s: %w", apiVariable, err)
	}
	return release, nil
}

func (a *app) connect(ctx context.Context) (*client.ServiceManager, error) {
	if _, err := a.namedRelease(); err != nil {
		return nil, err
	}
	config := client.Config{Device: a.device, API: a.api, Log: slog.New(slog.DiscardHandler)}
	if a.vendor {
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

// withManager runs f with a connection, within the time limit.
func (a *app) withManager(ctx context.Context, f func(context.Context, *client.ServiceManager) error) error {
	ctx, cancel := a.timeout.apply(ctx, defaultTimeout)
	defer cancel()
	sm, err := a.connect(ctx)
	if isTimeout(err) {
		return a.fromManager(err)
	} else if err != nil {
		return err
	}
	defer sm.Close()
	return f(ctx, sm)
}

// A target is a service that was found.
type target struct {
	*binder.Object
	name    string
	manager *client.ServiceManager
}

// withService runs f with a service, within the time limit. It starts no lazy one.
func (a *app) withService(ctx context.Context, name string, f func(context.Context, target) error) error {
	return a.withManager(ctx, func(ctx context.Context, sm *client.ServiceManager) error {
		object, err := sm.CheckService(ctx, name)
		if errors.Is(err, client.ErrNotFound) {
			return missingError(name)
		} else if err != nil {
			return a.fromManager(err)
		}
		defer object.Release()
		return f(ctx, target{Object: object, name: name, manager: sm})
	})
}

// withContextManager runs f with handle 0, for requests that have no dialect.
func (a *app) withContextManager(ctx context.Context, f func(context.Context, *binder.Object) error) error {
	ctx, cancel := a.timeout.apply(ctx, defaultTimeout)
	defer cancel()
	name, _, err := device.Resolve(a.device)
	if err != nil {
		return err
	}
	conn, err := openWithin(ctx, func() (*binder.Conn, error) { return binder.Open(name) })
	if err == nil {
		defer conn.Close()
		var manager *binder.Object
		if manager, err = conn.ContextManager(ctx); err == nil {
			defer manager.Release()
			err = f(ctx, manager)
		}
	}
	switch {
	case device.IsEmbedded(name) && (errors.Is(err, driver.ErrNoDevice) || errors.Is(err, driver.ErrGone)):
		return fmt.Errorf("%w: %w", client.ErrNoManager, err)
	case errors.Is(err, binder.ErrDeadObject):
		return fmt.Errorf("%w on %s; start servicemanager", client.ErrNoManager, escape(name))
	case isTimeout(err):
		return a.fromManager(err)
	}
	return err
}

// isAnswer reports whether err is a status that the other side sent, and not the driver.
func isAnswer(err error) bool {
	status, ok := errors.AsType[binder.Status](err)
	return ok && status != binder.ErrDeadObject && status != binder.ErrFailedTransaction && status != binder.ErrFrozenObject
}
