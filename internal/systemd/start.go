package systemd

import (
	"context"
	"fmt"
	"time"

	"github.com/coreos/go-systemd/v22/dbus"
)

const startTimeout = 25 * time.Second

// StartUnit queues a start job with the system's systemd, or with the user's
// own. It does not wait for the job: systemd logs how that ends.
//
// Each call has its own connection, so an idle daemon holds none and a restart
// of the bus does no harm.
func StartUnit(ctx context.Context, unit string, user bool) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	connect := dbus.NewWithContext
	if user {
		connect = dbus.NewUserConnectionContext
	}
	conn, err := connect(ctx)
	if err != nil {
		return fmt.Errorf("start %s: cannot reach systemd: %w; check that D-Bus is installed and running", unit, err)
	}
	defer conn.Close()
	if _, err := conn.StartUnitContext(ctx, unit, "replace", nil); err != nil {
		return fmt.Errorf("start %s: %w (the unit must exist, and a daemon that is not root needs a polkit rule to start it)", unit, err)
	}
	return nil
}
