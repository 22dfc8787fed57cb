package android

import (
	"errors"
	"io/fs"
	"strings"
	"syscall"

	"github.com/go-svcmgr/servicemanager/internal/android/rootfs"
	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

const (
	systemBuildProp  = "system/build.prop"
	maxBuildPropSize = 1 << 20
)

// readBuildProps reads the files in init's order, in which a later value wins.
func readBuildProps(root string) (props map[string]string, unread []error, err error) {
	props = map[string]string{}
	for _, name := range []string{"prop.default", systemBuildProp, "vendor/default.prop", "vendor/build.prop", "odm/etc/build.prop", waydroidProps} {
		text, err := textfile.ReadLossy(rootfs.Join(root, name), maxBuildPropSize)
		switch {
		case err == nil:
			parseBuildProp(string(text), props)
		case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		case errors.Is(err, fs.ErrPermission) && name != systemBuildProp:
			unread = append(unread, err) // often for root alone, and the release is known without it
		default:
			return nil, nil, err
		}
	}
	return props, unread, nil
}

// parseBuildProp skips, as init does, any line that is not NAME=VALUE.
func parseBuildProp(text string, props map[string]string) {
	for line := range strings.Lines(text) {
		name, value, ok := strings.Cut(line, "=")
		if name = strings.TrimSpace(name); ok && name != "" && name[0] != '#' {
			props[name] = strings.TrimSpace(value)
		}
	}
}
