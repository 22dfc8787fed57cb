// Package rootfs finds files in an Android tree that is not mounted at "/".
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
	found, rest := "/", name
	for links := 0; rest != ""; {
		var part string
		part, rest, _ = strings.Cut(rest, "/")
		next := filepath.Join(found, part)
		target, err := os.Readlink(filepath.Join(root, next))
		if err != nil || links == maxLinks || next == "/" {
			found = next
			continue
		}
		if links++; filepath.IsAbs(target) {
			found = "/"
		}
		rest = target + "/" + rest
	}
	return filepath.Join(root, found)
}
