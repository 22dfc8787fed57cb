package daemon

import (
	"context"
	"errors"
	"os"
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/standby"
)

// checkStandby tells if --standby is given where it can never work.
func (p *platform) checkStandby() error {
	if name, _ := device.Resolve(p.Device); p.Standby && (device.IsEmbedded(name) || device.IsRPC(name)) {
		return errors.New("--standby needs the kernel's driver, as the embedded one and RPC sessions end with the process that serves them; " +
			"leave the flag out: Go programs register again by themselves")
	}
	return nil
}

// superviseOrServe serves in this process unless --standby is given and works:
// a safeguard must not be why a system has no manager.
func (d *daemon) superviseOrServe(ctx context.Context, upgrades <-chan os.Signal) error {
	if d.Standby && d.worker == nil {
		err := d.supervise(ctx, upgrades)
		start, neverServed := errors.AsType[*standby.StartError](err)
		if !neverServed || slices.Contains([]int{ExitConfig, ExitDevice, ExitTaken}, start.ExitCode) {
			return err // which would be ours too
		}
		standby.LogAlone(d.log, err.Error())
	}
	go d.declineUpgrades(upgrades)
	return d.run(ctx)
}

// supervise is all that the process which init watches does under --standby.
func (d *daemon) supervise(ctx context.Context, upgrades <-chan os.Signal) error {
	if err := d.checkStandby(); err != nil {
		return &standby.StartError{Err: err}
	}
	supervisor := standby.Supervisor{
		Init: d.supervisor, Log: d.log, Reloads: d.hangups, Upgrades: upgrades, ExitOnLoss: d.android != nil,
	}
	return supervisor.Run(ctx)
}

func (d *daemon) declineUpgrades(upgrades <-chan os.Signal) {
	for range upgrades {
		if d.worker == nil {
			d.log.Warn("SIGUSR2 asks for an upgrade in place, which needs a working --standby")
		}
	}
}
