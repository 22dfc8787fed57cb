package vintf

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/android/rootfs"
)

const (
	vendorSKUProperty = "ro.boot.product.vendor.sku"
	odmSKUProperty    = "ro.boot.product.hardware.sku"
)

// The directories with a manifest for each SKU, in the order of their search.
var (
	vendorDirs = []string{"vendor/etc/vintf"}
	odmDirs    = []string{"odm/etc/vintf", "odm/etc"}
)

// skus are read-only properties, but some vendors set them after the manager has started.
type skus struct{ vendor, odm string }

// SKU is a property's value that chooses a manifest of its own.
type SKU struct{ Property, Value string }

// SKUs returns those that root has a manifest for.
func SKUs(root string) []SKU {
	return slices.Concat(skusIn(root, vendorSKUProperty, vendorDirs), skusIn(root, odmSKUProperty, odmDirs))
}

func skusIn(root, property string, dirs []string) (found []SKU) {
	for _, dir := range dirs {
		entries, _ := readDir(rootfs.Join(root, dir))
		for _, entry := range entries {
			rest, starts := strings.CutPrefix(entry.Name(), "manifest_")
			if value, ends := strings.CutSuffix(rest, ".xml"); starts && ends && value != "" {
				found = append(found, SKU{property, value})
			}
		}
	}
	slices.SortFunc(found, func(a, b SKU) int { return strings.Compare(a.Value, b.Value) })
	return slices.Compact(found)
}

// mayChangeFiles reports whether there are files for a SKU that is not yet set.
func (s skus) mayChangeFiles(root string) bool {
	return slices.ContainsFunc(SKUs(root), func(sku SKU) bool {
		return sku.Property == vendorSKUProperty && s.vendor == "" || sku.Property == odmSKUProperty && s.odm == ""
	})
}

func candidates(sku string, dirs []string) []string {
	var paths []string
	for _, dir := range dirs {
		if sku != "" {
			paths = append(paths, dir+"/manifest_"+sku+".xml")
		}
		paths = append(paths, dir+"/manifest.xml")
	}
	return paths
}
