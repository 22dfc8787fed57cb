package android

import (
	"slices"
	"strconv"
)

// A Container is a way to run Android beside a Linux system, whose users share its
// binder devices. Each patches the manager to admit them, and to ask SELinux nothing.
type Container string

// The containers.
const (
	NoContainer Container = ""
	Waydroid    Container = "Waydroid"
	Halium      Container = "Halium"
)

const waydroidProps = "vendor/waydroid.prop"

// haliumFiles are in its generic images, and in those built for one device.
var haliumFiles = []string{
	"system/etc/init/init.halium.rc", "system/etc/prop.halium",
	"system/lib64/libselinux_stubs.so", "system/lib/libselinux_stubs.so",
}

// Container goes by files on the read-only partitions. As the answer switches
// checks off, it must not hang on a property, which a running process might set.
func (s *System) Container() Container {
	switch {
	case s == nil:
		return NoContainer
	case s.has(waydroidProps):
		return Waydroid
	case slices.ContainsFunc(haliumFiles, s.has):
		return Halium
	}
	return NoContainer
}

// WaydroidUser returns the present uid of the host's user, if one is named.
func (s *System) WaydroidUser() (uid uint32, ok bool) {
	number, err := strconv.ParseUint(s.Property("waydroid.host.uid"), 10, 32)
	return uint32(number), err == nil
}
