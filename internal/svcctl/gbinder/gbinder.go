// Package gbinder works out which dialect libgbinder is configured to speak.
package gbinder

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

const (
	mainFile    = "/etc/gbinder.conf"
	maxFileSize = 1 << 20

	protocolGroup = "Protocol"
	managerGroup  = "ServiceManager"
	oldest        = "aidl"
)

// presetDevices are those to which ApiLevel applies.
var presetDevices = []string{"/dev/binder", "/dev/vndbinder"}

// presets are what ApiLevel selects, the newest first.
var presets = []struct {
	level             int
	protocol, manager string
}{
	{36, "aidl3", "aidl6"}, {35, "aidl3", "aidl5"}, {33, "aidl3", "aidl3"}, {31, "aidl4", "aidl3"},
	{30, "aidl3", "aidl3"}, {29, "aidl2", "aidl2"}, {28, oldest, "aidl2"}, {0, oldest, oldest},
}

type key struct{ group, name string }

type value struct{ text, file string }

// Config is libgbinder's files, merged.
type Config struct {
	values    map[key]value
	installed bool
}

// Load reads the files under root. Like libgbinder, it skips those that it cannot read.
func Load(root string) Config {
	c := Config{values: map[key]value{}}
	overrides, _ := filepath.Glob(filepath.Join(root, "etc/gbinder.d/*.conf"))
	for _, file := range append([]string{filepath.Join(root, mainFile)}, overrides...) {
		if text, err := textfile.ReadLossy(file, maxFileSize); err == nil {
			c.merge(string(text), file)
		}
	}
	for _, dir := range []string{"usr/lib*", "usr/lib/*-linux-*", "usr/local/lib"} {
		libraries, _ := filepath.Glob(filepath.Join(root, dir, "libgbinder.so*"))
		c.installed = c.installed || len(libraries) > 0
	}
	return c
}

func (c Config) merge(text, file string) {
	group := ""
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "[") {
			group = strings.Trim(line, "[]")
		} else if name, setting, ok := strings.Cut(line, "="); ok && line[0] != '#' {
			c.values[key{group, strings.TrimSpace(name)}] = value{strings.TrimSpace(setting), file}
		}
	}
}

// A Setting is how libgbinder talks on one device.
type Setting struct {
	Protocol, Manager string // libgbinder's names for them
	File              string // the one that decides; empty for the defaults

	device  string // as libgbinder's users name it
	byLevel bool   // only ApiLevel has a say
}

// For returns the setting for the device at path, and false if nothing suggests
// that libgbinder is used on it.
func (c Config) For(path string) (Setting, bool) {
	if i := slices.IndexFunc(presetDevices, func(usual string) bool { return sameFile(usual, path) }); i >= 0 && !c.names(path) {
		path = presetDevices[i]
	}
	s := Setting{Protocol: oldest, Manager: oldest, device: path}
	// Default does not reach /dev/binder, which has a default of its own.
	if path != presetDevices[0] {
		c.apply(&s, "Default")
	}
	usual := slices.Contains(presetDevices, path)
	s.byLevel = usual && !c.names(path)
	level := c.values[key{"General", "ApiLevel"}]
	if n, err := strconv.Atoi(level.text); err == nil && n > 0 && usual {
		s.Protocol, s.Manager = preset(n)
		s.File = level.file
	}
	c.apply(&s, path)
	return s, c.names(path) || usual && (s.File != "" || c.installed)
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

func (c Config) names(device string) bool {
	return c.values[key{protocolGroup, device}].file != "" || c.values[key{managerGroup, device}].file != ""
}

func (c Config) apply(s *Setting, name string) {
	if v, ok := c.values[key{protocolGroup, name}]; ok {
		s.Protocol, s.File = strings.ToLower(v.text), v.file
	}
	if v, ok := c.values[key{managerGroup, name}]; ok {
		s.Manager, s.File = strings.ToLower(v.text), v.file
	}
}

func preset(level int) (protocol, manager string) {
	for _, p := range presets {
		if protocol, manager = p.protocol, p.manager; level >= p.level {
			break
		}
	}
	return protocol, manager
}

// levelFor is the ApiLevel for a release. The first Android 15 has 14's codes.
func levelFor(r *dialect.Release) int {
	if r.Code(dialect.GetService2) == 0 {
		return min(r.API, dialect.Android14.API)
	}
	return r.API
}

// Speaks reports whether libgbinder, so set, has that release's header and codes.
func (s Setting) Speaks(r *dialect.Release) bool {
	if r.Result(dialect.GetService) != dialect.BareBinder {
		return false // the beta AP41, for which it has no setting
	}
	sameCodes := strings.NewReplacer("aidl2", oldest, "aidl4", "aidl3")
	protocol, manager := preset(levelFor(r))
	return s.Protocol == protocol && sameCodes.Replace(s.Manager) == sameCodes.Replace(manager)
}

// Cure says how to make libgbinder speak r.
func (s Setting) Cure(r *dialect.Release) string {
	if r.Result(dialect.GetService) != dialect.BareBinder {
		return "libgbinder has no setting for this beta: use a released Android"
	}
	file := cmp.Or(s.File, mainFile)
	if s.byLevel {
		return fmt.Sprintf("set 'ApiLevel = %d' under [General] in %s", levelFor(r), file)
	}
	protocol, manager := preset(levelFor(r))
	return fmt.Sprintf("set '%[1]s = %[2]s' under [Protocol] and '%[1]s = %[3]s' under [ServiceManager] in %[4]s", s.device, protocol, manager, file)
}

func (s Setting) String() string {
	return fmt.Sprintf("protocol %s and manager %s for %s (%s)", s.Protocol, s.Manager, s.device, cmp.Or(s.File, "its default"))
}
