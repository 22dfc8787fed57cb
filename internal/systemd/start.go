package systemd

import (
	"context"
	"fmt"
	"os"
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
	conn, err := connect(ctx, user)
	if err != nil {
		return fmt.Errorf("start %s: cannot reach systemd: %w; check that D-Bus is installed and running", unit, err)
	}
	defer conn.Close()
	if _, err := conn.StartUnitContext(ctx, unit, "replace", nil); err != nil {
		return fmt.Errorf("start %s: %w (the unit must exist, and a daemon that is not root needs a polkit rule to start it)", unit, err)
	}
	return nil
}

func connect(ctx context.Context, user bool) (*dbus.Conn, error) {
	switch {
	case user:
		return dbus.NewUserConnectionContext(ctx)
	case os.Getenv("DBUS_SYSTEM_BUS_ADDRESS") != "":
		return dbus.NewSystemConnectionContext(ctx) // a bus that was named never falls back
	}
	return dbus.NewWithContext(ctx) // without a bus, root uses systemd's private socket
}
