package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
)

// preflight gathers what --check finds.
type preflight struct {
	*platform
	warnings, faults []string
	read, unread     int // contexts files and manifests
}

// Check reads all that Run would, but opens no device. It prints what each file
// gave and what would be in force, then the faults, and returns the exit code.
func Check(opts Options) int {
	p, err := detect(opts)
	if err != nil {
		p.complain(err)
		return exitCode(err)
	}
	c := &preflight{platform: p}
	checks, accessErr := p.loadAccess(quiet)
	cfg, configErr := p.loadConfig()
	manifests := p.openVINTF(quiet, p.android.Property).Cached()
	c.fault(p.checkStandby(), p.loadTLS(), accessErr, configErr)

	c.showDialect()
	if accessErr == nil {
		inForce, notInForce := describeChecks(checks, manifests != nil, manifests.Len())
		show("check", inForce...)
		show("not checked", notInForce...)
	}
	c.showContexts()
	c.showManifests(manifests)
	if configErr == nil {
		for _, lazy := range cfg.Lazy {
			show("lazy unit", lazy.Unit)
		}
	}
	return c.conclude()
}

var quiet = slog.New(slog.DiscardHandler)

func (c *preflight) hasRoot() bool { return filepath.Clean(c.Root) != "/" }

func (c *preflight) conclude() int {
	if c.hasRoot() && c.android == nil && c.read+c.unread == 0 {
		c.fault(fmt.Errorf("--root %q holds nothing of Android's: no build.prop, contexts file or manifest; name the directory that holds system and vendor", c.Root))
	}
	for _, warning := range c.warnings {
		c.complain(fmt.Errorf("warning: %s", printable(warning)))
	}
	for _, fault := range c.faults {
		c.complain(errors.New(printable(fault)))
	}
	switch {
	case len(c.faults) > 0:
		return ExitConfig
	case c.unread > 0:
		fmt.Printf("No fault was found, but %s could not be read.\n", count(c.unread, "file"))
	case c.read == 0 && c.android != nil:
		fmt.Println("Only the release was found: no contexts file and no manifest was read.")
	case c.read == 0 && c.PolicyFile == "" && c.ConfigFile == "":
		fmt.Println("There is nothing to check: this is not Android, and no file was named.")
	case len(c.warnings) > 0:
		fmt.Printf("The configuration is valid, with %s.\n", count(len(c.warnings), "warning"))
	default:
		fmt.Println("The configuration is valid.")
	}
	return ExitOK
}

func (c *preflight) showDialect() {
	show("dialect", c.dialectName())
	if c.android == nil {
		if c.hasRoot() {
			show("evidence", "none: there is no system/build.prop under "+c.Root)
		}
		return
	}
	own := c.verdict
	if own.Release == nil {
		show("evidence", "--api names it")
		var err error
		if own, err = c.android.Release(c.Vendor); err == nil && own.Release != c.Release {
			c.warn(fmt.Errorf("--api names %v, but the system's files point to %v; leave --api out, unless they mislead", c.Release, own.Release))
		}
	}
	show("evidence", own.Evidence...)
	if c.doubt != "" {
		c.warn(fmt.Errorf("the dialect is a guess, as %s; set it with --api", c.doubt))
	}
	for _, err := range c.android.UnreadFiles() {
		c.showUnread(err)
	}
}

func (c *preflight) warn(warnings ...error) { c.warnings = appendLines(c.warnings, warnings) }

func (c *preflight) fault(faults ...error) { c.faults = appendLines(c.faults, faults) }

// appendLines leaves out repeats, as some files are read twice.
func appendLines(lines []string, errs []error) []string {
	for _, err := range errs {
		if err == nil {
			continue
		}
		for line := range strings.SplitSeq(err.Error(), "\n") {
			if !slices.Contains(lines, line) {
				lines = append(lines, line)
			}
		}
	}
	return lines
}

func show(label string, values ...string) {
	for _, value := range values {
		fmt.Fprintf(os.Stdout, "%-13s%s\n", label+":", printable(value))
	}
}

// printable keeps an image's file names and texts from driving the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
