// Package rootfs finds files in an Android tree that is not mounted at "/":
// a container's, an unpacked image or a firmware dump.
package rootfs

import (
	"os"
	"path/filepath"
	"strings"
)

// maxLinks is the kernel's own limit.
const maxLinks = 40

// Join returns the path of name as a process whose root directory is root would
// find it. Android's trees are full of absolute links, such as /product to
// /system/product, which would otherwise lead out to the host's files.
//
// It is no defence against someone who changes the tree meanwhile.
func Join(root, name string) string {
	if filepath.Clean(root) == "/" {
		return filepath.Join(root, name)
	}
	t := tree{root: root, nested: isDir(filepath.Join(root, "system/system"))}
	found, rest := "/", name
	for links := 0; rest != ""; {
		var part string
		part, rest, _ = strings.Cut(rest, "/")
		next := filepath.Join(found, part)
		target := t.link(next)
		if target == "" || links == maxLinks || next == "/" {
			found = next
			continue
		}
		if links++; filepath.IsAbs(target) {
			found = "/"
		}
		rest = target + "/" + rest
	}
	return t.path(found)
}

type tree struct {
	root string
	// nested is a dump's layout: a directory for each partition, of which system holds Android's "/".
	nested bool
}

// path returns where an absolute name with no links in it is kept.
func (t tree) path(name string) string {
	top, _, _ := strings.Cut(name[1:], "/")
	if t.nested && (top == "system" || !isDir(filepath.Join(t.root, top))) {
		return filepath.Join(t.root, "system", name)
	}
	return filepath.Join(t.root, name)
}

// folded says where a partition is on a device that has no such partition. The
// links that say so are in the ramdisk, which a dump may lack.
var folded = map[string]string{
	"/vendor": "/system/vendor", "/product": "/system/product", "/system_ext": "/system/system_ext", "/odm": "/vendor/odm",
}

// link returns the target of a link, or "" if name is none.
func (t tree) link(name string) string {
	path := t.path(name)
	info, err := os.Lstat(path)
	switch {
	case err != nil:
		if target := folded[name]; target != "" && isDir(t.path(target)) {
			return target
		}
	case info.Mode()&os.ModeSymlink != 0:
		target, _ := os.Readlink(path)
		return target
	case info.Mode().IsRegular() && info.Size() > 0 && info.Size() <= maxTextLink:
		return textLink(path)
	}
	return ""
}

const maxTextLink = 255

// textLink reads a link that a dump has stored as a file with the target in it.
func textLink(path string) string {
	text, _ := os.ReadFile(path)
	target := strings.TrimSuffix(string(text), "\n")
	if target == "" || strings.ContainsFunc(target, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("<=#", r) }) {
		return ""
	}
	if !filepath.IsAbs(target) {
		if _, err := os.Lstat(filepath.Join(filepath.Dir(path), target)); err != nil {
			return ""
		}
	}
	return target
}

// isDir is false for a link to a directory.
func isDir(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.IsDir()
}
