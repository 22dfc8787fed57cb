package vintf

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"github.com/go-svcmgr/servicemanager/internal/android/rootfs"
	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// The first file of each manifest.
const (
	vendorManifest = "vendor/etc/vintf/manifest.xml"
	systemManifest = "system/etc/vintf/manifest.xml"
)

// loader merges the files of one manifest. After the first error it reads no more.
type loader struct {
	*manifest
	root   string
	apexes []apex
	err    error
}

func (l *loader) device(vendorSKU, odmSKU string) {
	hasVendor := l.firstOf(candidates(vendorSKU, "vendor/etc/vintf")...)
	if hasVendor {
		l.fragments("vendor/etc/vintf/manifest", "")
		l.apexFragments(vendorPartition, sinceVendorApexes)
	}
	if hasODM := l.firstOf(candidates(odmSKU, "odm/etc/vintf", "odm/etc")...); !hasODM && !hasVendor {
		l.firstOf("vendor/manifest.xml")
		return
	}
	l.fragments("odm/etc/vintf/manifest", "")
	l.apexFragments(odmPartition, sinceODMApexes)
}

func (l *loader) framework() {
	if l.firstOf(systemManifest) {
		l.fragments("system/etc/vintf/manifest", "")
		for _, partition := range []string{"product", "system_ext"} {
			l.firstOf(partition + "/etc/vintf/manifest.xml")
			l.fragments(partition+"/etc/vintf/manifest", "")
		}
	} else if !l.firstOf("system/manifest.xml") {
		return
	}
	l.apexFragments(frameworkPartition, sinceSystemApexes)
}

func (l *loader) recovery() {
	l.firstOf(systemManifest)
	l.fragments("system/etc/vintf/manifest", "")
}

func candidates(sku string, dirs ...string) []string {
	var paths []string
	for _, dir := range dirs {
		if sku != "" {
			paths = append(paths, dir+"/manifest_"+sku+".xml")
		}
		paths = append(paths, dir+"/manifest.xml")
	}
	return paths
}

// firstOf merges the first of the files that exists, and reports whether one does.
func (l *loader) firstOf(paths ...string) bool {
	for _, path := range paths {
		if l.file(rootfs.Join(l.root, path), "") {
			return true
		}
	}
	return false
}

func (l *loader) file(path, apex string) (exists bool) {
	if l.err != nil {
		return false
	}
	root, err := readXML(path, "manifest")
	switch {
	case isAbsent(err):
		return false
	case err != nil:
		l.err = err
	case len(l.files) == maxFiles:
		l.err = textfile.Errorf(path, 0, "the manifest has more than the limit of %d files; join some", maxFiles)
	default:
		l.err = l.merge(root, apex)
	}
	return true
}

// fragments merges a directory's files by name. Android takes them in the
// directory's own order, on which nothing can rely.
func (l *loader) fragments(dir, apex string) {
	entries, err := os.ReadDir(rootfs.Join(l.root, dir))
	if err != nil && !isAbsent(err) && l.err == nil {
		l.err = err
	}
	for _, entry := range entries {
		if !entry.IsDir() {
			l.file(rootfs.Join(l.root, dir+"/"+entry.Name()), apex)
		}
	}
}

func (l *loader) apexFragments(on partition, since release) {
	for _, a := range l.apexes {
		if a.partition == on && l.release >= since {
			l.fragments(a.dir+"/etc/vintf", a.name)
		}
	}
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}
