package driver

import (
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// Handlers receive the work that a [Thread] reads, on that thread. Any may be nil.
type Handlers struct {
	// Call serves a transaction, and must end it with t.Reply. It may use t for
	// one-way calls; two-way calls need another Thread. An error ends whatever t
	// was doing. Without this handler, every call is an unknown transaction.
	Call func(t *Thread, tx *Transaction) error

	// Died delivers the notice that [Thread.LinkToDeath] asked for.
	Died func(t *Thread, cookie uint64)

	// Referenced says that the driver took (+1) or dropped (-1) one of its two
	// holds, weak and strong, on our node with this pointer.
	Referenced func(pointer uint64, delta int)

	// SpawnLooper asks for one more looper, which starts with [Thread.RegisterLooper].
	SpawnLooper func()
}

func (t *Thread) decline() error {
	t.tx.CloseFDs()
	return t.Reply(&t.tx, bio.UnknownTransaction, nil)
}

// notice handles the commands that belong to no transaction.
func (t *Thread) notice(c abi.Command, payload []byte) error {
	switch c {
	case abi.BRIncRefs:
		t.referenced(le.Uint64(payload), +1)
		copy(t.queue(abi.BCIncRefsDone), payload)
	case abi.BRAcquire:
		t.referenced(le.Uint64(payload), +1)
		copy(t.queue(abi.BCAcquireDone), payload)
	case abi.BRRelease, abi.BRDecRefs:
		t.referenced(le.Uint64(payload), -1)
	case abi.BRDeadBinder:
		copy(t.queue(abi.BCDeadBinderDone), payload)
		if t.Handlers.Died != nil {
			t.Handlers.Died(t, le.Uint64(payload))
		}
	case abi.BRSpawnLooper:
		if t.Handlers.SpawnLooper != nil {
			t.Handlers.SpawnLooper()
		}
	case abi.BRClearDeathDone:
	case abi.BRError:
		return fmt.Errorf("the driver reports: %w", unix.Errno(-int32(le.Uint32(payload))))
	default:
		return fmt.Errorf("%w: unknown command %#x", abi.ErrProtocol, uint32(c))
	}
	return nil
}

func (t *Thread) referenced(pointer uint64, delta int) {
	if t.Handlers.Referenced != nil {
		t.Handlers.Referenced(pointer, delta)
	}
}
