package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/standby"
	"github.com/go-svcmgr/servicemanager/internal/systemd"
)

// initSystem is systemd, Android's init, both (as on Halium) or neither.
type initSystem struct {
	android *android.System // nil unless its clients wait for the ready property
	log     *slog.Logger
}

// firstAPIThatWaits is Android 14.
const firstAPIThatWaits = 34

func (p *platform) initSystem(log *slog.Logger) initSystem {
	if p.android != nil && !p.Vendor && max(p.android.API(), p.api()) >= firstAPIThatWaits {
		return initSystem{android: p.android, log: log}
	}
	return initSystem{log: log}
}

func (s initSystem) Ready(ctx context.Context, status string) {
	s.note(systemd.Ready(status))
	if s.android != nil {
		go s.setReadyProperty(ctx)
	}
}

// setReadyProperty keeps trying for some minutes, as the boot cannot go on without it.
func (s initSystem) setReadyProperty(ctx context.Context) {
	const firstPause, lastPause = 100 * time.Millisecond, 2 * time.Minute
	for pause := firstPause; pause < lastPause; pause *= 2 {
		err := s.android.SetReady(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err == nil && pause == firstPause:
			return
		case err == nil:
			s.log.Info("servicemanager.ready is set after all")
			return
		case pause == firstPause:
			s.log.Error("Android's clients will wait until servicemanager.ready is set; trying again", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

func (s initSystem) Reloading()             { s.note(systemd.Reloading()) }
func (s initSystem) Reloaded(status string) { s.note(systemd.Ready(status)) }
func (s initSystem) Stopping()              { s.note(systemd.Stopping()) }
func (s initSystem) Alive()                 { s.note(systemd.Alive()) }

func (s initSystem) AliveInterval() time.Duration {
	interval, err := systemd.WatchdogInterval()
	s.note(err)
	return interval
}

func (s initSystem) note(err error) {
	if err != nil {
		s.log.Warn("cannot report to systemd", "error", err)
	}
}

// feedWatchdog reports life only after turn has come back from the serving loop.
func feedWatchdog(ctx context.Context, s standby.Init, turn func(context.Context) error) {
	interval := s.AliveInterval()
	if interval <= 0 {
		return
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for turn(ctx) == nil {
		s.Alive()
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}
