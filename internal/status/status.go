// Package status is the report that our manager gives of itself, and its form
// on the wire. The transaction is not Android's: stock managers refuse it.
package status

import (
	"context"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/policy"
)

// Code is the meta transaction "_GST". The caller needs the right to list.
const Code = 0x5f475354

// Denied is the answer to a caller without that right. It is -EACCES, as a C
// manager answers -EPERM to any code that it does not know.
const Denied = bio.Status(-13)

// A Report is the manager's state. On the wire it comes in pages: only the
// first has more than Services, and the last has none.
type Report struct {
	Version         string
	PID             int32
	Uptime          time.Duration
	Dialect         string
	ForeignDialects []string // those in which callers have tried
	Watchers        uint32
	Standbys        uint32 // that could take over now
	Counters        Counters
	Missing         []Missing // the longest-missed first
	Denials         []Denial  // the latest first
	Services        []Service // by name
	Settings        Settings
}

// Settings are the daemon's options as they took effect, for svcctl to decide
// as it does. Paths are absolute.
type Settings struct {
	API           string // as --api takes it; empty if each caller gets its own
	Root          string // empty if the manager is not the daemon
	PolicyFile    string
	PolicyModTime uint64 // of the file when it was read, in nanoseconds
	ContextFiles  []string
	OwnContext    string // with SELinux
	HostUIDs      []uint32
	Container     string // "Waydroid", "Halium" or empty

	Vendor, SELinux, AndroidUIDs, AppsMayAdd, Ownership bool

	AnyLevel bool // of stability: see dialect.Format
}

type settingsKey struct{}

// WithSettings makes the manager that serves under ctx put settings into its report.
func WithSettings(ctx context.Context, settings func() Settings) context.Context {
	return context.WithValue(ctx, settingsKey{}, settings)
}

// SettingsFrom returns the current settings, or none if the manager is not the daemon.
func SettingsFrom(ctx context.Context) Settings {
	if settings, ok := ctx.Value(settingsKey{}).(func() Settings); ok {
		return settings()
	}
	return Settings{}
}

// Counters count since the serving process began.
type Counters struct {
	Requests, Lookups, Misses, Adds, Lists, Deaths, Starts uint64

	Denials       uint64 // by an access check
	Refusals      uint64 // for an invalid name, a limit or VINTF
	Malformed     uint64
	LostCallbacks uint64
	Faults        uint64 // requests that met a bug in the manager
}

// A Service is a registered name.
type Service struct {
	Name                            string
	UID                             uint32
	PID                             int32
	Age                             time.Duration
	Priority                        int32
	AllowIsolated, Lazy, HasClients bool
	Peer                            string
}

// ForPolicy returns what a policy is told of s.
func (s Service) ForPolicy() *policy.Service {
	return &policy.Service{UID: s.UID, PID: s.PID, Peer: s.Peer, AllowIsolated: s.AllowIsolated}
}

// Missing says that a uid has been asking for a name that is not there.
type Missing struct {
	Name              string
	UID               uint32
	PID               int32 // of the latest lookup
	Count             uint64
	FirstAgo, LastAgo time.Duration
}

// A Denial is a request that an access check refused, Count times.
type Denial struct {
	Action, Name    string
	UID             uint32
	PID             int32
	Context, Reason string
	Count           uint64
	LastAgo         time.Duration
}
