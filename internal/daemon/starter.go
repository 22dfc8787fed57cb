package daemon

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/config"
	"github.com/go-svcmgr/servicemanager/internal/systemd"
)

// starter gives a missed name to systemd if the configuration maps it, else to Android's init.
type starter struct {
	config  atomic.Pointer[config.Config]
	android *android.System // nil unless it has lazy services
	log     *slog.Logger
}

func (s *starter) Start(ctx context.Context, name string) error {
	cfg := s.config.Load()
	if unit, ok := cfg.UnitFor(name); ok {
		s.log.Info("starting a unit", "name", name, "unit", unit)
		return systemd.StartUnit(ctx, unit, cfg.User)
	}
	if s.android == nil {
		return nil
	}
	// Most names that are missed are only late, not lazy, and the miss is in the log already.
	if err := s.android.Start(ctx, name); !errors.Is(err, android.ErrControlFailed) {
		return err
	}
	s.log.Debug("not a lazy service", "name", name, "error", android.ErrControlFailed)
	return nil
}
