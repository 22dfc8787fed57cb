package device

import (
	"errors"
	"strings"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/driver/embedded"
)

// HostOptions are the options of [Host].
type HostOptions struct {
	// Group, a name or a number, may use the embedded driver's socket too.
	Group string
}

// Open opens a device that [Resolve] named.
func Open(name string) (driver.Conn, error) {
	if path, ok := strings.CutPrefix(name, embedded.Prefix); ok {
		// Nobody chose the default socket, and it may lie under /tmp.
		return embedded.Dial(path, embedded.DialOptions{OwnHostOnly: name == DefaultSocket()})
	}
	kernel, err := driver.OpenKernel(name)
	if err != nil {
		return nil, err
	}
	return kernel, nil
}

// Host opens a device for its context manager. For unix:PATH it starts the
// embedded driver, which admits clients once the connection has become the
// manager, and ends when that is closed.
func Host(name string, options HostOptions) (driver.Conn, error) {
	if path, ok := strings.CutPrefix(name, embedded.Prefix); ok {
		return embedded.Host(path, embedded.ListenOptions{Group: options.Group})
	}
	if options.Group != "" {
		return nil, &driver.DeviceError{Device: name, Err: errors.New("a kernel device has no socket to open to a group"),
			Cure: "drop --socket-group, and set the device's group with 'svcctl setup'"}
	}
	return Open(name)
}
