package binderfs

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/device"
)

// loadModule names every device that may be wanted: the module cannot be
// unloaded, and without binderfs it takes no more afterwards.
func (s *setup) loadModule(ctx context.Context) error {
	modprobe, err := findModprobe()
	if err != nil {
		return err
	}
	// Our parameter replaces the configured one.
	configuration, err := exec.CommandContext(ctx, modprobe, "-c").Output()
	if err != nil || len(configuration) == 0 { // BusyBox cannot show it
		configuration = readAll("/etc/modprobe.d/*.conf")
	}
	names := slices.Concat(device.UsualNames, configuredNames(string(configuration)))
	for _, path := range s.paths {
		names = append(names, filepath.Base(path))
	}
	parameter := device.DevicesParameter(names)
	if output, err := exec.CommandContext(ctx, modprobe, device.ModuleName, parameter).CombinedOutput(); err != nil {
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		return fmt.Errorf("the kernel has no binder driver, and modprobe failed (%w): %q", err, strings.TrimSpace(string(output)))
	}
	s.changed("loaded %s with %s", device.ModuleName, parameter)
	return nil
}

func findModprobe() (string, error) {
	for _, name := range []string{"modprobe", "/usr/sbin/modprobe", "/sbin/modprobe"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("the kernel has no binder driver, and there is no modprobe to load one")
}

func readAll(pattern string) (all []byte) {
	files, _ := filepath.Glob(pattern)
	for _, file := range files {
		text, _ := os.ReadFile(file)
		all = append(append(all, text...), '\n')
	}
	return all
}

// configuredNames returns the devices in modprobe's configuration.
func configuredNames(configuration string) (names []string) {
	for line := range strings.Lines(configuration) {
		words := strings.Fields(line)
		if len(words) < 2 || words[0] != "options" || strings.ReplaceAll(words[1], "-", "_") != device.ModuleName {
			continue
		}
		for _, option := range words[2:] {
			if list, ok := strings.CutPrefix(option, "devices="); ok {
				names = append(names, device.SplitNames(list)...)
			}
		}
	}
	return names
}
