package svcmgr

import (
	"context"
	"log/slog"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/vintf"
	"github.com/go-svcmgr/servicemanager/policy"
)

// Config says how a Manager behaves. The zero value serves everyone.
type Config struct {
	// Release fixes the dialect. If nil, each request is answered in the header
	// layout and tag that it came with, and tagged ones get Android 14's codes.
	Release *dialect.Release

	Vendor      bool // be vndservicemanager: the vendor's tag, and no VINTF
	AndroidUIDs bool // apps may not add; isolated uids find only what allows them
	Ownership   bool // only root or the owner's uid may replace a live name

	Policy  *policy.Checker // nil allows everything
	VINTF   *vintf.Source   // nil declares nothing
	Starter Starter         // nil starts nothing
	Limits  Limits
	Log     *slog.Logger // must not block; nil discards

	// Settings, if not nil, tells the status report how the daemon was started.
	Settings func() status.Settings

	// Dedicated says that the process does little but serve, which allows
	// cheaper waits during a burst of requests.
	Dedicated bool

	// MirrorSecret is how a serving process proves itself to its standbys.
	MirrorSecret string

	// ManualTicks leaves counting the clients of lazy services to Tick.
	ManualTicks bool
}

// A Starter starts the program that will register a name.
type Starter interface {
	Start(ctx context.Context, name string) error
}

// Limits bound what callers can make the manager hold. Client callbacks count
// as watchers. A zero field takes its value from DefaultLimits.
type Limits struct {
	Names, NamesPerUID       int
	Watchers, WatchersPerUID int
}

// DefaultLimits are far above real use: a phone has 300 to 500 services.
var DefaultLimits = Limits{Names: 100_000, NamesPerUID: 25_000, Watchers: 100_000, WatchersPerUID: 5_000}
