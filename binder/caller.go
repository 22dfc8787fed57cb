package binder

import (
	"context"
	"os"

	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
)

// NoUID is the uid of a caller over RPC that has none here: one that came by
// TCP or vsock, the server of a session that we dialed, and whoever made a call
// that was relayed. No process can have it.
const NoUID uint32 = session.NoUID

// A Caller is who made a call, as the kernel or TLS vouches for it.
type Caller struct {
	// UID is the effective uid, or NoUID. Over a Unix socket it is the one with
	// which the peer connected, as are PID and SecurityContext.
	UID uint32
	// PID is 0 for a one-way call, and for a caller in another pid namespace.
	// Pids are reused: base access checks on UID or SecurityContext.
	PID int32
	// SecurityContext is the caller's SELinux context. It is empty without
	// SELinux, and on kernels that cannot deliver it.
	SecurityContext string

	// Certificate is the certificate of a caller over TLS, if it was verified, as
	// DER for x509.ParseCertificate.
	Certificate string
	// CID is the context ID of a caller over vsock, and otherwise 0.
	CID uint32
}

// CallerFrom returns the process whose call is being served with ctx. Where no
// other process is calling, it returns this one's uid and pid, and false. A
// caller of whom nothing is known is not that case: it has NoUID, and true.
func CallerFrom(ctx context.Context) (Caller, bool) {
	if c, ok := ctx.Value(callerKey{}).(*callerContext); ok {
		return Caller{UID: c.uid, PID: c.pid, SecurityContext: c.securityContext}, true
	}
	if f := session.FrameFrom(ctx); f != nil {
		return Caller(f.Caller()), true
	}
	return Caller{UID: uint32(os.Geteuid()), PID: int32(os.Getpid())}, false
}

type callerKey struct{}

// callerContext never ends, which keeps nested calls on the serving thread.
type callerContext struct {
	context.Context
	uid             uint32
	pid             int32
	securityContext string
}

func (c *callerContext) Value(key any) any {
	if key == (callerKey{}) {
		return c
	}
	return nil
}
