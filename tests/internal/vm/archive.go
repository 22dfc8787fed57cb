package vm

import (
	"bytes"
	"context"
	"debug/elf"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Archive is a guest's file system: an initial RAM disk in cpio's "newc" format, held in memory.
// Names are absolute paths in the guest. Everything belongs to root and is readable by all.
// The zero value is empty and ready to use.
type Archive struct {
	data    bytes.Buffer
	entries int
	dirs    map[string]bool
}

// AddData adds a file with the given contents, replacing an earlier one of that name.
func (a *Archive) AddData(name string, perm fs.FileMode, data []byte) {
	a.AddDir(path.Dir(name))
	a.add(name, unix.S_IFREG|uint32(perm.Perm()), data)
}

// AddDir adds a directory and its parents.
func (a *Archive) AddDir(name string) {
	if name == "/" || name == "." || a.dirs[name] {
		return
	}
	a.AddDir(path.Dir(name))
	if a.dirs == nil {
		a.dirs = map[string]bool{}
	}
	a.dirs[name] = true
	a.add(name, unix.S_IFDIR|0o755, nil)
}

// AddTree copies a host file, or a directory with all below it, except the top-level entries named in omit.
// Links inside a directory stay links.
func (a *Archive) AddTree(name, source string, omit ...string) error {
	info, err := os.Stat(source)
	if err != nil {
		return err
	}
	if !info.IsDir() {
		return a.addFile(name, source, info.Mode())
	}
	a.AddDir(name)
	entries, err := os.ReadDir(source)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if slices.Contains(omit, entry.Name()) {
			continue
		}
		to, from := path.Join(name, entry.Name()), filepath.Join(source, entry.Name())
		if target, err := os.Readlink(from); err == nil {
			a.add(to, unix.S_IFLNK|0o777, []byte(target))
		} else if err := a.AddTree(to, from); err != nil && !os.IsNotExist(err) { // Editors' files come and go.
			return err
		}
	}
	return nil
}

func (a *Archive) addFile(name, source string, mode fs.FileMode) error {
	if !mode.IsRegular() {
		return nil
	}
	data, err := os.ReadFile(source)
	if err != nil {
		return err
	}
	perm := fs.FileMode(0o644)
	if mode&0o100 != 0 {
		perm = 0o755
	}
	a.AddData(name, perm, data)
	return nil
}

// AddProgram is AddTree, and also copies the shared libraries that source needs if it is a program.
func (a *Archive) AddProgram(ctx context.Context, name, source string) error {
	if err := a.AddTree(name, source); err != nil || !isDynamic(source) {
		return err
	}
	needed, err := output(exec.CommandContext(ctx, "ldd", source))
	if err != nil {
		return err
	}
	for word := range strings.FieldsSeq(needed) {
		if path.IsAbs(word) {
			if err := a.AddTree(word, word); err != nil {
				return err
			}
		}
	}
	return nil
}

func isDynamic(file string) bool {
	f, err := elf.Open(file)
	if err != nil {
		return false
	}
	defer f.Close()
	return slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP })
}

// WriteFile ends the archive and stores it on the host. Nothing may be added afterwards.
func (a *Archive) WriteFile(file string) error {
	a.add("TRAILER!!!", 0, nil)
	return os.WriteFile(file, a.data.Bytes(), 0o600)
}

func (a *Archive) add(name string, mode uint32, data []byte) {
	name = strings.TrimPrefix(name, "/")
	a.entries++
	a.data.WriteString("070701")
	// Inode, mode, uid, gid, links, mtime, size, four device numbers, name size, checksum.
	for _, field := range []int{a.entries, int(mode), 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0} {
		fmt.Fprintf(&a.data, "%08x", field)
	}
	a.writePadded([]byte(name + "\x00"))
	a.writePadded(data)
}

func (a *Archive) writePadded(data []byte) {
	a.data.Write(data)
	a.data.Write(make([]byte, -a.data.Len()&3))
}
