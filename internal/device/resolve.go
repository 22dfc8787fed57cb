// Package device knows the names of binder devices, and what the kernel has of them.
//
// A device's name is the path of a kernel device, or unix:PATH for the embedded
// driver on that socket.
package device

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// EmbeddedPrefix and the path of a socket make an embedded device's name.
const EmbeddedPrefix = "unix:"

// RPCPrefix and an address of package rpc name a manager that is reached by RPC binder.
const RPCPrefix = "rpc:"

// IsRPC reports whether name is such an address.
func IsRPC(name string) bool { return strings.HasPrefix(name, RPCPrefix) }

// IsElsewhere reports whether name leads to another machine, real or virtual.
func IsElsewhere(name string) bool {
	here := []string{"unix:", "tcp:localhost:", "tcp:127.", "tcp:[::1]:", "tcp::"}
	return IsRPC(name) && !slices.ContainsFunc(here, func(start string) bool { return strings.HasPrefix(name, RPCPrefix+start) })
}

// EnvName is the environment variable that names the default device.
const EnvName = "BINDER_DEVICE"

// Resolve returns the device to use: arg, else $BINDER_DEVICE, else the first
// of the kernel's usual devices that exists. Without any, and off Android, it
// returns this user's socket for the embedded driver, and fallback is true.
func Resolve(arg string) (name string, fallback bool) {
	return resolve(arg, "/")
}

func resolve(arg, root string) (name string, fallback bool) {
	if arg == "" {
		arg = os.Getenv(EnvName)
	}
	if arg != "" {
		return arg, false
	}
	usual := []string{filepath.Join(root, "dev/binder"), filepath.Join(root, "dev/binderfs/binder")}
	for _, path := range usual {
		if mayExist(path) {
			return path, false
		}
	}
	if isAndroid(root) {
		return usual[0], false
	}
	return DefaultSocket(), true
}

// mayExist counts a dangling link and a path that we may not look at: both show
// that the kernel's driver was meant, and opening them explains what is wrong.
func mayExist(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR)
}

func isAndroid(root string) bool {
	return runtime.GOOS == "android" ||
		mayExist(filepath.Join(root, "dev/__properties__")) || mayExist(filepath.Join(root, "system/build.prop"))
}

// IsEmbedded reports whether name is a socket of the embedded driver.
func IsEmbedded(name string) bool { return strings.HasPrefix(name, EmbeddedPrefix) }

// DefaultSocket returns the name of this user's embedded driver.
func DefaultSocket() string {
	dir := filepath.Join(os.TempDir(), "servicemanager-"+strconv.Itoa(os.Geteuid()))
	// After su or sudo the variable may still name the first user's directory.
	if runtimeDir := os.Getenv("XDG_RUNTIME_DIR"); filepath.IsAbs(runtimeDir) && isOurs(runtimeDir) {
		dir = filepath.Join(runtimeDir, "servicemanager")
	}
	return EmbeddedPrefix + filepath.Join(dir, "binder.sock")
}

func isOurs(dir string) bool {
	var stat syscall.Stat_t
	return syscall.Stat(dir, &stat) == nil && int(stat.Uid) == os.Geteuid()
}
