package daemon

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/access"
	"github.com/go-svcmgr/servicemanager/internal/contexts"
	"github.com/go-svcmgr/servicemanager/internal/vintf"
)

func (c *preflight) showUnread(cause error) {
	c.unread++
	show("unreadable", cause.Error())
}

// showContexts reads an image's contexts also on a machine without SELinux.
func (c *preflight) showContexts() {
	const firstWithContexts = 21
	switch {
	case len(c.ContextFiles) > 0:
	case c.SELinux == access.Off, c.android == nil && !c.hasRoot(), c.api() != 0 && c.api() < firstWithContexts:
		return
	}
	files, warnings, err := contexts.Source{Files: c.ContextFiles, Root: c.Root, Vendor: c.Vendor, API: c.api()}.Inspect()
	for _, file := range files {
		if file.Err != nil {
			c.showUnread(file.Err)
			continue
		}
		c.read++
		show("contexts", file.Path+": "+count(file.Names, "name"))
	}
	c.warn(warnings...)
	switch {
	case !errors.Is(err, contexts.ErrNoFile):
		c.fault(err)
	case c.android != nil:
		c.warn(fmt.Errorf("with SELinux the manager would not start: %w", err))
	}
}

func (c *preflight) showManifests(m *vintf.Manifests) {
	if m == nil {
		return
	}
	c.showManifestFiles(m.Found())
	c.warn(m.Warnings()...)
	c.fault(m.Err())
	if c.read+c.unread == 0 && c.android == nil && !c.hasRoot() {
		return
	}
	for _, path := range m.Missing() {
		show("absent", path)
	}
	if m.LacksApexes() && c.android != nil {
		show("not read", "the manifests in APEXes, as there is no list of the active ones")
	}
	if !c.android.IsRunning() {
		c.showSKUs(m.Found())
	}
}

// showSKUs tries each SKU that an image has a file for, as only the booted device knows its own.
func (c *preflight) showSKUs(shown []vintf.File) {
	for _, sku := range vintf.SKUs(c.Root) {
		m := c.openVINTF(quiet, func(name string) string {
			if name == sku.Property {
				return sku.Value
			}
			return c.android.Property(name)
		}).Cached()
		show("sku", fmt.Sprintf("with %s=%s, %d declared in all", sku.Property, sku.Value, m.Len()))
		files := slices.DeleteFunc(m.Found(), func(file vintf.File) bool {
			return slices.ContainsFunc(shown, func(old vintf.File) bool { return old.Path == file.Path })
		})
		c.showManifestFiles(files)
		shown = append(shown, files...)
		c.warn(m.Warnings()...)
		for _, fault := range appendLines(nil, []error{m.Err()}) {
			if !slices.Contains(c.faults, fault) {
				c.warn(fmt.Errorf("with the SKU %s, the manifest would not load: %s", sku.Value, fault))
			}
		}
	}
}

func (c *preflight) showManifestFiles(files []vintf.File) {
	for _, file := range files {
		if file.Err != nil {
			c.showUnread(file.Err)
			continue
		}
		c.read++
		show("manifest", file.Path+": "+describeManifest(file))
	}
}

func describeManifest(file vintf.File) string {
	if file.Entries == 0 {
		return "empty"
	}
	text := fmt.Sprintf("%d declared", file.Declared)
	if idle := file.Listed - file.Declared; idle > 0 {
		text += fmt.Sprintf("; %d not in force, or declared elsewhere too", idle)
	}
	const maxNamed = 3
	if len(file.HIDL) > 0 {
		text += "; as HIDL only: " + strings.Join(file.HIDL[:min(len(file.HIDL), maxNamed)], ", ")
	}
	if more := len(file.HIDL) - maxNamed; more > 0 {
		text += fmt.Sprintf(" and %d more", more)
	}
	return text
}
