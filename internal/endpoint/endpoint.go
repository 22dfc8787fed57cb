// Package endpoint opens the devices named rpc:ADDRESS, for the daemon and for clients.
package endpoint

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// Security is how a TCP or other connection is protected. The zero value is none,
// which TCP allows only on loopback.
type Security struct {
	Cert, Key, CA string // PEM files: our own pair, and who signs the other side's
	Insecure      bool
}

// FromEnvironment returns a client's settings.
func FromEnvironment() (s Security, err error) {
	s = Security{Cert: os.Getenv("BINDER_TLS_CERT"), Key: os.Getenv("BINDER_TLS_KEY"), CA: os.Getenv("BINDER_TLS_CA")}
	if word := os.Getenv("BINDER_INSECURE"); word != "" {
		if s.Insecure, err = strconv.ParseBool(word); err != nil {
			return s, fmt.Errorf("$BINDER_INSECURE is %q; use 1 or 0", word)
		}
	}
	return s, nil
}

// WantsTLS reports whether any file is named.
func (s Security) WantsTLS() bool { return s.Cert+s.Key+s.CA != "" }

// Dial begins a session with the manager on a device named rpc:ADDRESS. It reads
// the files each time, so that a renewed certificate is used.
func (s Security) Dial(ctx context.Context, d rpc.Dialer, name string) (session *rpc.Session, err error) {
	address := strings.TrimPrefix(name, device.RPCPrefix)
	if d.Insecure = s.Insecure; s.WantsTLS() {
		return s.dialTLS(ctx, &d, address)
	}
	if session, err = d.Dial(ctx, address); errors.Is(err, rpc.ErrInsecure) {
		err = fmt.Errorf("%w; set $BINDER_TLS_CERT, $BINDER_TLS_KEY and $BINDER_TLS_CA, or BINDER_INSECURE=1", err)
	}
	return session, err
}

// IsAbsent reports whether a dial failed because no manager is there, or can be reached, just now.
func IsAbsent(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, binder.ErrDeadObject) || slices.Contains([]syscall.Errno{
		syscall.ENOENT, syscall.ECONNREFUSED, syscall.ECONNRESET, syscall.EPIPE, syscall.ETIMEDOUT, syscall.EHOSTUNREACH, syscall.ENETUNREACH, syscall.ENODEV,
	}, errno)
}
