package daemon

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/access"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/logs"
	"github.com/go-svcmgr/servicemanager/internal/standby"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/version"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

// daemon is one run of the program.
type daemon struct {
	*platform
	log        *slog.Logger // for what the operator causes
	callerLog  *slog.Logger // for what callers can cause
	supervisor standby.Init
	worker     *standby.Worker // nil unless --standby has started this process
	hangups    chan os.Signal
	afterLog   func(task func())

	access    atomic.Pointer[access.Checks]
	manifests *svcmgr.Manifests
	starter   *starter
	manager   *svcmgr.Manager
	socket    *rpcSocket // nil on a device
}

// Run serves until SIGTERM or SIGINT, reloads on SIGHUP, and returns the exit code.
func Run(opts Options) int {
	keepMemorySmall()
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer stop()
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	upgrades := make(chan os.Signal, 1)
	signal.Notify(upgrades, syscall.SIGUSR2)
	signal.Ignore(syscall.SIGPIPE) // the death of the log's reader must not be ours

	p, detectErr := detect(opts)
	p.copyCrashes()
	log, logErr := p.openLog()
	p.declineDumps(log.Logger())
	worker, joinErr := standby.Join()
	err := cmp.Or(detectErr, logErr, joinErr)
	if err == nil {
		err = newDaemon(p, log, worker, hangups).superviseOrServe(ctx, upgrades)
	}
	if err != nil {
		if worker != nil {
			worker.Fail(err)
		}
		p.fail(log, err)
	} else {
		log.Unabridged().Info("stopped")
		log.Close()
	}
	return exitCode(err)
}

func newDaemon(p *platform, log *logs.Log, worker *standby.Worker, hangups chan os.Signal) *daemon {
	d := &daemon{platform: p, log: log.Unabridged(), callerLog: log.Logger(), worker: worker, hangups: hangups, afterLog: log.Then}
	d.supervisor = p.initSystem(d.callerLog)
	if worker != nil {
		d.supervisor = worker
	}
	d.starter = &starter{log: d.callerLog}
	if p.android != nil && !p.Release.Legacy {
		d.starter.android = p.android
	}
	return d
}

func (d *daemon) run(ctx context.Context) error {
	if err := d.load(); err != nil {
		return configError{err}
	}
	serving := make(chan struct{})
	open := d.hostDevice
	if name, _ := device.Resolve(d.Device); device.IsRPC(name) {
		d.Device, open = name, d.listenRPC
	}
	if err := open(d.managerConfig(func() { close(serving) })); err != nil {
		return err
	}
	if d.worker != nil {
		ctx = d.worker.Attend(ctx, d.hangups)
	}
	return d.serve(status.WithSettings(ctx, func() status.Settings { return d.access.Load().Settings() }), serving)
}

// load reads every file. A bad manifest is only logged: it takes declarations
// away, which is safe, whereas a phone whose manager exits cannot boot.
func (d *daemon) load() error {
	if d.doubt != "" {
		d.log.Warn("the dialect is a guess; set it with --api", "dialect", d.dialectName(), "reason", d.doubt)
	}
	if own, contradicts := d.contradiction(); contradicts {
		d.log.Warn("the system's programs do not speak the dialect of --api; leave it out", "dialect", d.dialectName(),
			"library", own.Library, "library_speaks", own.Release.String())
	}
	checks, err := d.loadAccess(d.callerLog)
	if err != nil {
		return err
	}
	if d.access.Store(checks); checks.SELinux != nil {
		d.SELinux = access.On // so that no reload can switch it off
	}
	cfg, err := d.loadConfig()
	if err := cmp.Or(err, d.loadTLS()); err != nil {
		return err
	}
	d.starter.config.Store(cfg)
	if !d.Vendor {
		d.manifests, err = svcmgr.OpenManifests(svcmgr.ManifestOptions{
			Root: d.Root, API: d.apiName(), Recovery: d.android.IsRecovery(), Running: d.android.IsRunning(),
			Property: d.android.Property, Log: d.log,
		})
	}
	return err
}

func (d *daemon) hostDevice(cfg svcmgr.Config) error {
	dev, err := d.openDevice()
	if err != nil {
		return err
	}
	if d.manager, err = svcmgr.New(dev, cfg); err != nil {
		return errors.Join(err, dev.Close())
	}
	return nil
}

func (d *daemon) openDevice() (*driver.Device, error) {
	name, isFallback := device.Resolve(d.Device)
	switch {
	case isFallback && d.android != nil:
		return nil, &driver.DeviceError{Device: "/dev/binder", Err: driver.ErrNoDevice,
			Cure: "Android's programs need the kernel's driver: create the device with 'svcctl setup', or name one"}
	case isFallback:
		d.log.Warn("no binder device: using the embedded driver, which only Go programs on this library can reach",
			"device", name, "cure", "for other programs, create /dev/binder with 'svcctl setup'")
	case device.IsHwbinder(name):
		d.log.Warn("this device belongs to hwservicemanager, which is now locked out; HIDL is not spoken here",
			"device", name, "cure", "serve /dev/binder or /dev/vndbinder")
	}
	d.Device = name
	return driver.Host(name, driver.HostOptions{Group: d.SocketGroup})
}

func (d *daemon) managerConfig(ready func()) svcmgr.Config {
	cfg := svcmgr.Config{
		API: d.apiName(), Tag: d.Tag.String(), Policy: d.access.Load().Policy, Manifests: d.manifests,
		Limits: d.Limits, Log: d.callerLog, Ready: ready, Dedicated: true,
	}
	if d.ConfigFile != "" || d.starter.android != nil {
		cfg.Start = d.starter.Start
	}
	return cfg
}

// serve runs the manager on this goroutine, and all that may block on others.
func (d *daemon) serve(ctx context.Context, serving <-chan struct{}) error {
	ctx, cancel := context.WithCancel(ctx)
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer cancel()
	helpers.Go(func() {
		if d.awaitServing(ctx, serving) {
			// In this order: a standby's supervisor counts signs of life only from a process that it knows to serve.
			d.announce(ctx)
			helpers.Go(func() { feedWatchdog(ctx, d.supervisor, d.manager.Ping) })
			d.attend(ctx)
		}
	})
	if d.socket != nil {
		return d.serveRPC(ctx)
	}
	return d.manager.Serve(ctx)
}

// awaitServing keeps a standby's policy as current as that of the serving process.
func (d *daemon) awaitServing(ctx context.Context, serving <-chan struct{}) bool {
	var hangups <-chan os.Signal
	if d.worker != nil && d.worker.Follows {
		hangups = d.hangups
	}
	for {
		select {
		case <-serving:
			return true
		case <-hangups:
			d.reloadFiles()
		case <-ctx.Done():
			return false
		}
	}
}

func (d *daemon) announce(ctx context.Context) {
	d.log.Info("serving", append([]any{"device", d.Device, "dialect", d.dialectName(), "version", version.String(), "pid", os.Getpid()}, d.checkAttrs()...)...)
	d.supervisor.Ready(ctx, d.status())
}

// attend reloads on request until ctx ends.
func (d *daemon) attend(ctx context.Context) {
	keepTidy(d.android != nil)
	for {
		d.afterLog(shedProgramPages)
		select {
		case <-d.hangups:
			d.reload()
		case <-ctx.Done():
			d.supervisor.Stopping()
			return
		}
	}
}

func (d *daemon) status() string { return "Serving " + d.Device }

func (d *daemon) checkAttrs() []any {
	inForce, notInForce := describeChecks(d.access.Load(), d.manifests != nil, d.manifests.Len())
	attrs := []any{"checks", strings.Join(inForce, "; ")}
	if len(notInForce) > 0 {
		attrs = append(attrs, "not_checked", strings.Join(notInForce, "; "))
	}
	return attrs
}
