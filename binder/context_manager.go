package binder

import (
	"context"
	"errors"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// ContextManager returns the device's service manager, or ErrDeadObject if it
// has none. Calls on the result reach whichever manager runs at the time; its
// Dead channel is about the one that runs now.
func (c *Conn) ContextManager(ctx context.Context) (*Object, error) {
	// A link that fails costs a line in the kernel's log, and clients poll.
	unlinked := &proxy{conn: c, entry: &handleEntry{dropped: true}}
	unlinked.refs.Store(1)
	if err := managerAnswered(referTo(unlinked).Ping(ctx)); err != nil {
		return nil, err
	}
	const tries = 3
	for try := 1; ; try++ {
		manager, err := c.linkManager()
		if err != nil {
			return nil, err
		}
		err = confirmLink(ctx, manager)
		// A refusal that stays is not about the link, but a full buffer or SELinux.
		if refused := errors.Is(err, ErrFailedTransaction); err == nil || refused && try == tries {
			return manager, nil
		} else if !refused {
			manager.Release()
			return nil, err
		}
		c.bury(manager.proxy.Load().entry.cookie)
		manager.Release()
	}
}

// linkManager takes handle 0 and links to its death. While there is no manager the
// driver ignores both, and does not say so.
func (c *Conn) linkManager() (*Object, error) {
	if !c.enter() {
		return nil, c.closeCause()
	}
	defer c.leave()
	return referTo(c.proxyFor(driver.ContextHandle, dialect.Undeclared)), nil
}

// confirmLink sends the manager its own handle. Handle 0 can be called without a
// reference, but not sent, so this fails unless linkManager took effect.
func confirmLink(ctx context.Context, manager *Object) error {
	return managerAnswered(manager.Transact(ctx, dialect.PingCode, func(p *Parcel) { p.WriteObject(manager) }, nil))
}

func managerAnswered(err error) error {
	// Android 4.4's manager answers a ping with a failure.
	if err == ErrPermissionDenied { //nolint:errorlint // A status is not wrapped.
		return nil
	}
	return err
}
