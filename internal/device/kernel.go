package device

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// ModuleName is the driver's name as a loadable module.
const ModuleName = "binder_linux"

// UsualNames are the devices that Android has.
var UsualNames = []string{"binder", "hwbinder", "vndbinder"}

// CureNoDriver is the advice for a kernel that has no driver to load.
const CureNoDriver = "install the package with the module " + ModuleName + ", or boot a kernel with CONFIG_ANDROID_BINDER_IPC; " +
	"Go programs can do without, on the embedded driver (unix:PATH)"

// Kernel is what the running kernel has of binder.
type Kernel struct {
	Binderfs bool
	Misc     map[string]uint32 // the minor numbers of the miscellaneous devices

	root    string
	module  string   // the name under which the driver is loaded or built in
	devices []string // those that it was started with
}

// Inspect reads /proc, /sys and /lib/modules under root.
func Inspect(root string) Kernel {
	k := Kernel{root: root, Misc: map[string]uint32{}}
	k.Binderfs = slices.Contains(strings.Fields(k.read("proc/filesystems")), "binder")
	for line := range strings.Lines(k.read("proc/misc")) {
		number, name, _ := strings.Cut(strings.TrimSpace(line), " ")
		if minor, err := strconv.ParseUint(number, 10, 32); err == nil {
			k.Misc[name] = uint32(minor)
		}
	}
	for _, module := range []string{ModuleName, "binder"} {
		if _, err := os.Stat(filepath.Join(root, "sys/module", module)); err == nil {
			k.module, k.devices = module, SplitNames(k.read("sys/module", module, "parameters/devices"))
		}
	}
	return k
}

func (k Kernel) read(path ...string) string {
	text, _ := os.ReadFile(filepath.Join(k.root, filepath.Join(path...)))
	return string(text)
}

// Loadable reports whether the module is installed.
func (k Kernel) Loadable() bool {
	release := strings.TrimSpace(k.read("proc/sys/kernel/osrelease"))
	return strings.Contains(k.read("lib/modules", release, "modules.dep"), "/"+ModuleName+".ko")
}

// Present reports whether the driver is running.
func (k Kernel) Present() bool {
	_, hasDevice := k.Misc["binder"]
	return k.Binderfs || k.module != "" || hasDevice
}

// CureNoNode is the advice for a device that a running driver does not have at path.
func (k Kernel) CureNoNode(path string) string {
	name := filepath.Base(path)
	if _, known := k.Misc[name]; known || k.Binderfs {
		return fmt.Sprintf("run 'svcctl setup %s' as root", path)
	}
	const why = "this kernel has no binderfs, so its devices are fixed when the driver starts: "
	parameter := DevicesParameter(append(slices.Clone(k.devices), name))
	if k.module == ModuleName {
		return fmt.Sprintf(why+"put 'options %s %s' in /etc/modprobe.d/binder.conf, and reboot", ModuleName, parameter)
	}
	return fmt.Sprintf(why+"boot with binder.%s", parameter)
}

// SplitNames reads the value of the module's parameter.
func SplitNames(list string) []string {
	return strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune(",\"\n", r) })
}

// DevicesParameter names each device once, or the module would fail to load.
func DevicesParameter(names []string) string {
	var unique []string
	for _, name := range names {
		if !slices.Contains(unique, name) {
			unique = append(unique, name)
		}
	}
	return "devices=" + strings.Join(unique, ",")
}
