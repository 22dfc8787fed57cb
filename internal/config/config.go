// Package config reads the daemon's configuration file, which says which
// systemd unit serves which name:
//
//	[[lazy]]
//	names = ["hello", "media.*"]
//	unit = "hello.service"
package config

import (
	"path"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/glob"
	"github.com/go-svcmgr/servicemanager/internal/textfile/tomlfile"
)

const (
	maxFileSize = 1 << 20
	maxUnitName = 255
)

// Config is an immutable configuration. The zero value maps no name.
type Config struct {
	// User says that the units belong to the user's own systemd, not the system's.
	User bool
	Lazy []Lazy
}

// Lazy names the unit to start when one of its names is missed.
type Lazy struct {
	Names []glob.Pattern
	Unit  string
}

// UnitFor returns the unit of the first entry that matches name.
func (c *Config) UnitFor(name string) (string, bool) {
	for _, lazy := range c.Lazy {
		if slices.ContainsFunc(lazy.Names, func(p glob.Pattern) bool { return p.Matches(name) }) {
			return lazy.Unit, true
		}
	}
	return "", false
}

// Read reads a file. Its errors name the file and the line.
func Read(file string) (*Config, error) {
	doc, err := tomlfile.Read(file, maxFileSize)
	if err != nil {
		return nil, err
	}
	if err := doc.CheckKeys("user", "lazy"); err != nil {
		return nil, err
	}
	c := &Config{}
	if user := doc.Get("user"); user.Kind != tomlfile.Missing {
		if c.User, err = user.Bool(); err != nil {
			return nil, err
		}
	}
	entries, err := doc.Get("lazy").List()
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		lazy, err := readLazy(entry)
		if err != nil {
			return nil, err
		}
		c.Lazy = append(c.Lazy, lazy)
	}
	return c, nil
}

func readLazy(entry *tomlfile.Value) (lazy Lazy, err error) {
	if err := entry.CheckKeys("names", "unit"); err != nil {
		return lazy, err
	}
	if lazy.Names, err = readNames(entry.Get("names")); err != nil {
		return lazy, err
	}
	lazy.Unit, err = readUnit(entry.Get("unit"))
	return lazy, err
}

func readNames(value *tomlfile.Value) ([]glob.Pattern, error) {
	items, err := value.List()
	if err != nil {
		return nil, err
	}
	if len(items) == 0 {
		return nil, value.Errorf(`this entry matches no name; set names = ["NAME"]`)
	}
	patterns := make([]glob.Pattern, len(items))
	for i, item := range items {
		text, err := item.Text()
		if err != nil {
			return nil, err
		}
		if patterns[i], err = glob.Parse(text); err != nil {
			return nil, item.Errorf("%w", err)
		}
	}
	return patterns, nil
}

func readUnit(value *tomlfile.Value) (string, error) {
	unit, err := value.Text()
	if err != nil {
		return "", err
	}
	kind := path.Ext(unit)
	switch stem := strings.TrimSuffix(unit, kind); {
	case stem == "" || len(unit) > maxUnitName || strings.ContainsFunc(unit, isForeignToUnits):
		return "", value.Errorf(`%q is not a unit's name; use letters, digits and :-_.\@ as in "hello.service"`, unit)
	case !slices.Contains([]string{".service", ".target", ".socket", ".mount", ".path", ".timer"}, kind):
		return "", value.Errorf("%q does not end in a type of unit; write %q", unit, unit+".service")
	case strings.HasSuffix(stem, "@"):
		return "", value.Errorf("%q is a template; name an instance, as in %q", unit, stem+"default"+kind)
	}
	return unit, nil
}

func isForeignToUnits(r rune) bool {
	isAlphanumeric := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	return !isAlphanumeric && !strings.ContainsRune(`:-_.\@`, r)
}
