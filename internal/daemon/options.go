// Package daemon is the servicemanager program but for its flags: it works out
// what system it runs on, loads the configuration, serves a device, and answers
// to signals and to whatever started it.
package daemon

import (
	"errors"
	"log/slog"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/access"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/endpoint"
	"github.com/go-svcmgr/servicemanager/internal/standby"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

// Options are the command line's choices.
type Options struct {
	Device      string           // empty for the default
	SocketGroup string           // may reach the embedded driver
	Release     *dialect.Release // nil for the system's own
	Tag         dialect.Tag      // 0 for the system's own
	Vendor      bool
	AndroidUIDs *bool // nil: on only on Android
	HostUIDs    access.UIDs
	Root        string
	Standby     bool
	Security    endpoint.Security // of a device named rpc:ADDRESS

	PolicyFile   string
	SELinux      access.Mode
	ContextFiles []string
	ConfigFile   string
	Limits       svcmgr.Limits

	Log      Destination
	LogLevel slog.Level
}

// The exit codes.
const (
	ExitOK      = 0
	ExitFailure = 1
	ExitUsage   = 2
	ExitConfig  = 3 // a file is bad, or the options cannot be met on this system
	ExitDevice  = 4 // the device is missing, forbidden, or no usable binder device
	ExitTaken   = 5 // another manager has the device, or had it under another uid
)

// configError marks an error that starting again will not cure.
type configError struct{ error }

func (e configError) Unwrap() error { return e.error }

func exitCode(err error) int {
	_, isConfig := errors.AsType[configError](err)
	_, isDevice := errors.AsType[*driver.DeviceError](err)
	start, isStart := errors.AsType[*standby.StartError](err)
	switch {
	case err == nil:
		return ExitOK
	case isStart:
		return max(start.ExitCode, ExitFailure)
	case isConfig:
		return ExitConfig
	case errors.Is(err, driver.ErrManagerExists), errors.Is(err, driver.ErrOtherUID):
		return ExitTaken
	case isDevice:
		return ExitDevice
	}
	return ExitFailure
}

// name is what the daemon calls itself in logs.
func (o *Options) name() string {
	if o.Vendor {
		return "vndservicemanager"
	}
	return "servicemanager"
}
