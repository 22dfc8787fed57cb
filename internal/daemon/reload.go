package daemon

import "strings"

// reloadFiles takes each part on its own, so that a slip in one file does not
// hold back a tighter policy.
func (d *daemon) reloadFiles() (kept, causes []string) {
	note := func(part string, err error) {
		if err != nil {
			kept, causes = append(kept, part), append(causes, err.Error())
		}
	}
	note("policy", d.reloadPolicy())
	note("configuration", d.reloadConfig())
	note("TLS", d.loadTLS())
	note("VINTF", d.manifests.Reload())
	return kept, causes
}

func (d *daemon) reload() {
	d.supervisor.Reloading()
	kept, causes := d.reloadFiles()
	if len(kept) == 0 {
		d.log.Info("reloaded", d.checkAttrs()...)
		d.supervisor.Reloaded(d.status())
		return
	}
	d.log.Error("reload failed", "old_stays_in_force", strings.Join(kept, ", "), "error", strings.Join(causes, "; "))
	d.supervisor.Reloaded(d.status() + "; reload failed: " + causes[0])
}

func (d *daemon) reloadPolicy() error {
	checks, err := d.loadAccess(d.callerLog)
	if err == nil {
		d.access.Store(checks)
		d.manager.SetPolicy(checks.Policy)
	}
	return err
}

func (d *daemon) reloadConfig() error {
	cfg, err := d.loadConfig()
	if err == nil {
		d.starter.config.Store(cfg)
	}
	return err
}
