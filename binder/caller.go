package binder

import (
	"context"
	"os"
)

// A Caller is who made a call, as the driver vouches for it.
type Caller struct {
	UID uint32 // effective
	// PID is 0 for a one-way call, and for a caller in another pid namespace.
	// Pids are reused: base access checks on UID or SecurityContext.
	PID int32
	// SecurityContext is the caller's SELinux context. It is empty without
	// SELinux, and on kernels that cannot deliver it.
	SecurityContext string
}

// CallerFrom returns the process whose call is being served with ctx. Where no
// other process is calling, it returns this one's uid and pid, and false.
func CallerFrom(ctx context.Context) (Caller, bool) {
	if c, ok := ctx.Value(callerKey{}).(*callerContext); ok {
		return c.caller, true
	}
	return Caller{UID: uint32(os.Geteuid()), PID: int32(os.Getpid())}, false
}

type callerKey struct{}

// callerContext never ends, which keeps nested calls on the serving thread.
type callerContext struct {
	context.Context
	caller Caller
}

func (c *callerContext) Value(key any) any {
	if key == (callerKey{}) {
		return c
	}
	return nil
}
