package svcmgr

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/vintf"
	"github.com/go-svcmgr/servicemanager/policy"
)

// Config says how a [Manager] behaves. With the zero value, everybody may do
// anything but replace another uid's service.
type Config struct {
	// API makes the manager that of one Android release, named as for the daemon's
	// --api: "19" to "37", or a variant such as "35-qpr1". If it is empty, each request
	// is answered in the header layout and tag that it came with, and tagged ones by
	// Android 14's codes.
	API string

	// Tag is that of the callers' libbinder: "SYST", the default; "VNDR" to be
	// vndservicemanager, which has no VINTF checks; "RECO" in recovery; or "UNKN".
	Tag string

	// Policy says who may add, find and list. Nil means [policy.Ownership].
	Policy policy.Policy

	// Manifests declare the VINTF-stable services. Nil declares none.
	Manifests *Manifests

	// Start is asked to start the program that will add a name which a caller has
	// missed. It runs on goroutines of its own, for one name once a second at most,
	// and must return when ctx ends. Its error is logged. Nil starts nothing.
	Start func(ctx context.Context, name string) error

	// Ready is called once the manager has the device, before it answers anyone. It
	// must not block.
	Ready func()

	// Log is written from the serving thread, so it must not block. Callers can cause
	// lines, with text of their choosing in the attributes. Nil discards.
	Log *slog.Logger

	Limits Limits

	// ManualTicks leaves it to [Manager.Tick] to count the clients of lazy services,
	// which is otherwise done every five seconds.
	ManualTicks bool

	// Dedicated says that the process does little but serve. That halves the cost of
	// a request that comes alone; [driver.Thread.Dedicate] says what it takes.
	Dedicated bool
}

// Limits bound what callers can make the manager hold. The callbacks of lazy services
// count as watchers. A zero field takes its value from [DefaultLimits].
type Limits struct {
	Names, NamesPerUID       int
	Watchers, WatchersPerUID int
}

// DefaultLimits are far above real use: a phone has 300 to 500 services.
func DefaultLimits() Limits {
	return Limits{Names: 100_000, NamesPerUID: 25_000, Watchers: 100_000, WatchersPerUID: 5_000}
}

// settings are a Config that was checked and completed.
type settings struct {
	Config
	release *dialect.Release // nil to follow each request
	tag     dialect.Tag
	vintf   *vintf.Source
}

func (c Config) settings() (settings, error) {
	limits, preset := &c.Limits, DefaultLimits()
	if min(limits.Names, limits.NamesPerUID, limits.Watchers, limits.WatchersPerUID) < 0 {
		return settings{}, errors.New("svcmgr: a limit is negative; use 0 for the default")
	}
	*limits = Limits{
		Names:          cmp.Or(limits.Names, preset.Names),
		NamesPerUID:    cmp.Or(limits.NamesPerUID, preset.NamesPerUID),
		Watchers:       cmp.Or(limits.Watchers, preset.Watchers),
		WatchersPerUID: cmp.Or(limits.WatchersPerUID, preset.WatchersPerUID),
	}
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	release, apiErr := parseAPI(c.API)
	tag, tagErr := dialect.ParseTag(cmp.Or(c.Tag, dialect.TagSystem.String()))
	if err := cmp.Or(apiErr, tagErr); err != nil {
		return settings{}, fmt.Errorf("svcmgr: %w", err)
	}
	s := settings{Config: c, release: release, tag: tag}
	if c.Manifests != nil && tag != dialect.TagVendor {
		s.vintf = c.Manifests.source
	}
	return s, nil
}

func parseAPI(name string) (*dialect.Release, error) {
	if name == "" {
		return nil, nil
	}
	return dialect.Parse(name)
}

// defaultRelease is for what no request header decides.
func (s *settings) defaultRelease() *dialect.Release { return cmp.Or(s.release, dialect.Android14) }

func (s *settings) defaultFormat() dialect.Format { return s.defaultRelease().FormatWith(s.tag) }
