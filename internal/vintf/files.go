package vintf

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/go-svcmgr/servicemanager/internal/android/rootfs"
	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// The first file of each manifest.
const (
	vendorManifest = "vendor/etc/vintf/manifest.xml"
	systemManifest = "system/etc/vintf/manifest.xml"
)

// loader merges the files of one manifest. It reads on after a fault, to report them all.
type loader struct {
	*manifest
	root     string
	apexes   []apex
	anyType  bool // the files need not agree on their type
	files    []File
	faults   []error
	warnings []error
}

func (l *loader) device(sku skus) {
	hasVendor := l.firstOf(candidates(sku.vendor, vendorDirs)...)
	if hasVendor {
		l.fragments("vendor/etc/vintf/manifest", "")
		if l.release >= sinceODMApexes && l.release < sinceODMApexesLast {
			l.apexFragments(vendorPartition, odmPartition)
		} else if l.release >= sinceApexesBeforeODM {
			l.apexFragments(vendorPartition)
		}
	}
	if hasODM := l.firstOf(candidates(sku.odm, odmDirs)...); hasODM || hasVendor {
		l.fragments("odm/etc/vintf/manifest", "")
		if l.release >= sinceODMApexesLast {
			l.apexFragments(odmPartition)
		}
	} else if !l.firstOf("vendor/manifest.xml") {
		return
	}
	if l.release < sinceApexesBeforeODM {
		l.apexesApart()
	}
}

// apexesApart merges the vendor's APEXes with each other, and then only their entries with the rest.
func (l *loader) apexesApart() {
	rest := l.manifest
	l.manifest = newManifest(l.release)
	l.apexFragments(vendorPartition)
	apexes := l.manifest
	l.manifest, apexes.level = rest, noLevel
	if err := l.merge(apexes); err != nil {
		l.faults = append(l.faults, err)
	}
}

func (l *loader) framework() {
	const legacy = "system/manifest.xml"
	found := l.firstOf(systemManifest)
	switch faults := l.faults; {
	case len(faults) > 0 && l.firstOf(legacy):
		l.faults, l.warnings = l.faults[len(faults):], append(l.warnings, faults...)
	case found:
		l.fragments("system/etc/vintf/manifest", "")
		for _, partition := range []string{"product", "system_ext"} {
			l.firstOf(partition + "/etc/vintf/manifest.xml")
			l.fragments(partition+"/etc/vintf/manifest", "")
		}
	case !l.firstOf(legacy):
		return
	}
	if l.release >= sinceSystemApexes {
		l.apexFragments(frameworkPartition)
	}
}

func (l *loader) recovery() {
	l.anyType = true
	l.firstOf(systemManifest)
	l.fragments("system/etc/vintf/manifest", "")
}

// firstOf merges the first of the files that exists, and reports whether one does.
func (l *loader) firstOf(paths ...string) bool {
	return slices.ContainsFunc(paths, func(path string) bool { return l.read(rootfs.Join(l.root, path), "") })
}

func (l *loader) read(path, apex string) (exists bool) {
	if len(l.files) > maxFiles {
		return true
	}
	m, warnings, err := readXML(path, l.release, func(r *reading, text string) (*manifest, error) { return r.manifest(text, apex) })
	file := File{Path: path}
	switch {
	case isAbsent(err):
		return false
	case err != nil:
	case len(l.files) == maxFiles:
		err = textfile.Errorf(path, 0, "the manifest has more than the limit of %d files; join some", maxFiles)
	default:
		if apex != "" || l.anyType {
			m.kind = "" // an APEX can be installed on either side
		}
		file.count(m)
		l.warnings = append(l.warnings, warnings...)
		err = l.merge(m)
	}
	l.record(file, err)
	return true
}

func (l *loader) record(file File, err error) {
	if file.Err = err; err != nil {
		l.faults = append(l.faults, err)
	}
	l.files = append(l.files, file)
}

// fragments merges a directory's files in its own order, as Android does. An
// unpacked image has lost that order, which its maker took from the names.
func (l *loader) fragments(dir, apex string) {
	path := rootfs.Join(l.root, dir)
	entries, err := readDir(path)
	if err != nil && !isAbsent(err) {
		l.record(File{Path: path}, err)
	}
	if l.root != "/" {
		slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	}
	for _, entry := range entries {
		if !entry.IsDir() && !l.read(rootfs.Join(l.root, dir+"/"+entry.Name()), apex) {
			l.warnings = append(l.warnings, textfile.Errorf(path+"/"+entry.Name(), 0, "the link leads nowhere; remove it (%s)", androidRefuses))
		}
	}
}

func readDir(path string) ([]fs.DirEntry, error) {
	dir, err := os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	defer func() { _ = dir.Close() }()
	return dir.ReadDir(-1)
}

func (l *loader) apexFragments(on ...partition) {
	for _, a := range l.apexes {
		if slices.Contains(on, a.partition) {
			l.fragments(a.dir+"/etc/vintf", a.name)
		}
	}
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}
