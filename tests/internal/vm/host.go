package vm

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// CacheDir returns the named directory in the project's part of the user's cache, and creates it.
func CacheDir(elem ...string) (string, error) {
	base, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(base, "go-svcmgr", filepath.Join(elem...))
	return dir, os.MkdirAll(dir, 0o755)
}

// Lock waits until no other process works in dir, and keeps them out until unlock is called.
func Lock(dir string) (unlock func(), err error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX); err != nil {
		_ = f.Close()
		return nil, fmt.Errorf("lock %s: %w", dir, err)
	}
	return func() { _ = f.Close() }, nil
}

// Need returns the path of a command. If the command is missing, it first installs the Debian packages that provide it.
func Need(ctx context.Context, command string, packages ...string) (string, error) {
	if path, err := exec.LookPath(command); err == nil {
		return path, nil
	}
	names := strings.Join(packages, " ")
	fmt.Fprintf(os.Stderr, "vm: %s is missing: installing %s\n", command, names)
	err := apt(ctx, "update")
	if err == nil {
		err = apt(ctx, append([]string{"install", "--yes", "--no-install-recommends"}, packages...)...)
	}
	if err != nil {
		return "", fmt.Errorf("%s is missing; install it (on Debian: apt-get install %s): %w", command, names, err)
	}
	return exec.LookPath(command)
}

// apt runs apt-get as root, one at a time: apt-get update fails rather than wait for its lock.
func apt(ctx context.Context, args ...string) error {
	dir, err := CacheDir("apt")
	if err != nil {
		return err
	}
	unlock, err := Lock(dir)
	if err != nil {
		return err
	}
	defer unlock()
	argv := []string{"env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-o", "DPkg::Lock::Timeout=600", "-o", "Acquire::Retries=3"}
	if os.Geteuid() != 0 {
		argv = append([]string{"sudo"}, argv...)
	}
	_, err = output(exec.CommandContext(ctx, argv[0], append(argv[1:], args...)...))
	return err
}

// output runs cmd and returns what it printed. An error includes the command's own complaint.
func output(cmd *exec.Cmd) (string, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", strings.Join(cmd.Args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(out), nil
}
