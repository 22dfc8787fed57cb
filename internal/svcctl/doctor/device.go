package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// examineDevice judges the error of opening the device and reaching its manager.
// It reports whether the manager is the next thing to look at.
func (e *examination) examineDevice(err error) bool {
	failure, failed := errors.AsType[*driver.DeviceError](err)
	embedded := device.IsEmbedded(e.Device)
	switch {
	case device.IsRPC(e.Device) && err != nil && !errors.Is(err, client.ErrNoManager) && !cli.IsTimeout(err):
		e.note("device", levelProblem, "cannot_open", err.Error(), "check the address, the socket's permissions, and the TLS files on both sides")
		return false
	case device.IsRPC(e.Device):
		return true
	case embedded && (errors.Is(err, client.ErrNoManager) || cli.IsTimeout(err)):
		return true // that driver is a part of its manager
	case !failed && embedded:
		e.passed("device", "%s is an embedded driver, and admits this user", e.Device)
		return true
	case !failed:
		e.passed("device", "%s opens and maps, and speaks protocol %d", e.Device, driver.ProtocolVersion)
		return true
	}
	f := finding{Code: "cannot_open", Message: e.Device + ": " + failure.Err.Error(), Cure: failure.Cure}
	switch {
	case errors.Is(err, driver.ErrNoDevice):
		f = e.missingDevice(e.Device)
	case errors.Is(err, driver.ErrPermission):
		f.Code = "no_access"
		if !embedded {
			explainAccess(&f, e.Device)
		}
	case errors.Is(err, driver.ErrNotBinder):
		f.Code = "not_binder"
	case errors.Is(err, driver.ErrVersion):
		f.Code = "driver_version"
	}
	e.note("device", levelProblem, f.Code, f.Message, f.Cure)
	return false
}

// noteFallback says why the device is the embedded driver's, which nobody chose.
func (e *examination) noteFallback(answers bool) {
	f := e.missingDevice("/dev/binder")
	f.Check, f.Level = "device", levelProblem
	f.Message += "; so the default is the embedded driver, which only Go programs can reach"
	if answers {
		f.Level = levelWarning
	}
	e.Findings = slices.Insert(e.Findings, 0, f)
}

func (e *examination) missingDevice(path string) finding {
	kernel := device.Inspect(e.machine)
	f := finding{Code: "no_node", Message: "the driver is running, but " + path + " does not exist", Cure: kernel.CureNoNode(path)}
	switch {
	case kernel.Present():
	case kernel.Loadable():
		f = finding{Code: "no_driver", Message: "the binder module is installed, but not loaded", Cure: "run 'svcctl setup " + path + "' as root"}
	default:
		f = finding{Code: "no_driver", Message: "the kernel has no binder driver", Cure: device.CureNoDriver}
	}
	if !kernel.Present() || !cli.Exists(path) {
		return f
	}
	f.Message = "the driver is running, but is not behind the node " + path
	if _, err := os.Stat(path); err != nil {
		target, _ := os.Readlink(path)
		f.Code, f.Message = "dangling_link", fmt.Sprintf("%s is a link to %s, which does not exist", path, target)
	}
	return f
}

// explainAccess tells the node's mode from the other things that forbid an open.
func explainAccess(f *finding, path string) {
	var stat syscall.Stat_t
	if syscall.Stat(path, &stat) != nil {
		f.Cure = "let this user enter every directory on the way to it"
		return
	}
	mode := fs.FileMode(stat.Mode).Perm()
	f.Message += fmt.Sprintf("; it has uid %d, gid %d and mode %04o", stat.Uid, stat.Gid, uint32(mode))
	const readWrite, groupReadWrite = 6, 0o060
	switch {
	case syscall.Access(path, readWrite) == nil:
		f.Cure = "its mode allows this user, so look at SELinux or AppArmor, a nodev mount, or the devices that the container or unit may use"
	case mode&groupReadWrite == groupReadWrite && stat.Gid != 0:
		f.Cure = fmt.Sprintf("join its group with 'usermod -aG %d USER', and log in again", stat.Gid)
	default:
		f.Cure = "run 'svcctl setup --group GROUP " + path + "' as root, with a group of this user's"
	}
}
