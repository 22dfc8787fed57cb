package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/go-svcmgr/servicemanager/internal/access"
	"github.com/go-svcmgr/servicemanager/internal/contexts"
	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// Check reads all that Run would, but opens no device. It prints what would be
// in force, or the faults, and returns the exit code.
func Check(opts Options) int {
	p, err := detect(opts)
	if err != nil {
		p.complain(err)
		return exitCode(err)
	}
	quiet := slog.New(slog.DiscardHandler)
	checker, policyErr := p.loadAccess(quiet)
	cfg, configErr := p.loadConfig()
	manifests := p.openVINTF(quiet).Cached()

	if p.doubt != "" {
		p.complain(fmt.Errorf("warning: the dialect is a guess, as %s; set it with --api", p.doubt))
	}
	for _, warning := range manifests.Warnings() {
		p.complain(fmt.Errorf("warning: %w", warning))
	}
	if err := errors.Join(p.checkStandby(), policyErr, p.checkIdleContexts(checker), configErr, manifests.Err()); err != nil {
		p.complain(err)
		return ExitConfig
	}

	show := func(label string, values ...string) {
		for _, value := range values {
			fmt.Fprintf(os.Stdout, "%-13s%s\n", label+":", value)
		}
	}
	inForce, notInForce := describeChecks(checker, manifests != nil, manifests.Len())
	show("dialect", p.dialectName())
	show("check", inForce...)
	show("not checked", notInForce...)
	if manifests.Len() > 0 {
		show("manifest", manifests.Files()...)
	}
	for _, lazy := range cfg.Lazy {
		show("lazy unit", lazy.Unit)
	}
	fmt.Println("The configuration is valid.")
	return ExitOK
}

// checkIdleContexts finds bad lines in an image's contexts on a machine without SELinux.
func (p *platform) checkIdleContexts(checker *access.Checks) error {
	if checker == nil || checker.SELinux != nil || p.android == nil || p.SELinux == access.Off || len(p.ContextFiles) > 0 {
		return nil
	}
	_, err := contexts.Source{Root: p.Root, Vendor: p.Vendor, API: p.api()}.Load()
	if fault, ok := errors.AsType[*textfile.Error](err); ok && fault.Line > 0 {
		return err
	}
	return nil
}
