package device

import (
	"github.com/go-svcmgr/servicemanager/internal/driver"
)

// HostOptions are the options of [Host].
type HostOptions struct {
	// Group, a name or a number, may use the embedded driver's socket too.
	Group string
}

// Open opens a device that [Resolve] named.
func Open(name string) (driver.Conn, error) {
	k, err := driver.OpenKernel(name)
	if err != nil {
		return nil, err
	}
	return k, nil
}

// Host opens a device for its context manager.
func Host(name string, _ HostOptions) (driver.Conn, error) { return Open(name) }
