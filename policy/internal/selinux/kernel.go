package selinux

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/contexts"
)

// ErrInactive means that the kernel has no SELinux policy to ask.
var ErrInactive = errors.New("SELinux is not active")

// Kernel says where the kernel's files are. The zero value is the usual places.
type Kernel struct {
	SELinuxFS string
	Proc      string

	// OwnContext is the target of List, for a process that asks on the
	// manager's behalf. Empty means this process's context.
	OwnContext string
}

func (k Kernel) path(name string) string { return cmp.Or(k.SELinuxFS, "/sys/fs/selinux") + "/" + name }

// transact writes request, if any, to a kernel file and reads the answer.
// It avoids os.File, which would add half a dozen system calls to these four.
func transact(path string, request, buf []byte) ([]byte, error) {
	mode := unix.O_RDONLY
	if request != nil {
		mode = unix.O_RDWR
	}
	fd, err := retry(func() (int, error) { return unix.Open(path, mode|unix.O_CLOEXEC, 0) })
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	defer func() { _ = unix.Close(fd) }()
	if request != nil {
		if _, err := retry(func() (int, error) { return unix.Write(fd, request) }); err != nil {
			return nil, &fs.PathError{Op: "write", Path: path, Err: err}
		}
	}
	n, err := retry(func() (int, error) { return unix.Read(fd, buf) })
	if err != nil {
		return nil, &fs.PathError{Op: "read", Path: path, Err: err}
	}
	return bytes.TrimRight(buf[:n], "\x00\n"), nil
}

func retry(call func() (int, error)) (int, error) {
	for {
		if n, err := call(); !errors.Is(err, unix.EINTR) {
			return n, err
		}
	}
}

func (k Kernel) number(name string) (uint32, error) {
	var buf [32]byte
	text, err := transact(k.path(name), nil, buf[:])
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseUint(string(text), 10, 32)
	if err != nil {
		return 0, fmt.Errorf("%s holds %+q, not a number", k.path(name), string(text))
	}
	return uint32(n), nil
}

// contextOf reads the context of a process, given as its pid or "self", into buf.
func (k Kernel) contextOf(process string, buf []byte) ([]byte, error) {
	return transact(cmp.Or(k.Proc, "/proc")+"/"+process+"/attr/current", nil, buf)
}

// statusSize covers the page's words: version, sequence, enforcing, policyload and deny_unknown.
const statusSize = 20

// mapStatus maps the page in which the kernel counts changes of policy and mode.
func (k Kernel) mapStatus() ([]byte, error) {
	path := k.path("status")
	fd, err := retry(func() (int, error) { return unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0) })
	if errors.Is(err, unix.ENOENT) {
		return nil, fmt.Errorf("%w: there is no %s", ErrInactive, path)
	}
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	defer func() { _ = unix.Close(fd) }()
	page, err := unix.Mmap(fd, 0, statusSize, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil, &fs.PathError{Op: "map", Path: path, Err: err}
	}
	return page, nil
}

// loadedPolicy is what holds until the status page next changes.
type loadedPolicy struct {
	enforcing   bool
	denyUnknown bool
	class       uint32
	bits        [permissionCount]uint32 // 0 for a permission that the policy lacks
	self        contexts.Label          // the daemon's own context
}

func (k Kernel) readPolicy() (p loadedPolicy, err error) {
	self, err := k.contextOf("self", make([]byte, contexts.MaxSize+1))
	if err != nil {
		return p, err
	}
	if !bytes.Contains(self, []byte(":")) {
		return p, fmt.Errorf("%w: no policy is loaded", ErrInactive)
	}
	if k.OwnContext != "" {
		if self = []byte(k.OwnContext); !contexts.WellFormed(self) {
			return p, fmt.Errorf("the manager's context %+q is not a security context", k.OwnContext)
		}
	}
	enforce, err := k.number("enforce")
	if err != nil {
		return p, err
	}
	denyUnknown, err := k.number("deny_unknown")
	if err != nil {
		return p, err
	}
	p = loadedPolicy{enforcing: enforce != 0, denyUnknown: denyUnknown != 0, self: contexts.Label{Context: string(self)}}
	err = k.readClass(&p)
	return p, err
}

func (k Kernel) readClass(p *loadedPolicy) (err error) {
	const dir = "class/" + className
	if p.class, err = k.number(dir + "/index"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for perm := range permissionCount {
		switch n, err := k.number(dir + "/perms/" + perm.String()); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return err
		case n < 1 || n > 32:
			return fmt.Errorf("%s gives %v the impossible number %d", k.path(dir), perm, n)
		default:
			p.bits[perm] = 1 << (n - 1)
		}
	}
	return nil
}

// vector is the kernel's answer for one pair of contexts, in the policy's permission bits.
type vector struct {
	allowed, auditAllow, auditDeny uint32
	permissive                     bool // the source's domain
	invalid                        bool // the policy does not know one of the contexts
}

func (k Kernel) ask(source []byte, target string, p *loadedPolicy) (vector, error) {
	request := fmt.Appendf(nil, "%s %s %d %x", string(source), target, p.class, p.bits[Add]|p.bits[Find]|p.bits[List])
	var buf [256]byte
	answer, err := transact(k.path("access"), request, buf[:])
	if errors.Is(err, unix.EINVAL) {
		return vector{invalid: true}, nil
	}
	if err != nil {
		return vector{}, err
	}
	return parseVector(string(answer))
}

// parseVector reads "ALLOWED DECIDED AUDITALLOW AUDITDENY SEQUENCE FLAGS"; old kernels omit the flags.
func parseVector(answer string) (vector, error) {
	const sequenceField, permissiveFlag = 4, 1
	var words [6]uint32
	fields := strings.Fields(answer)
	if len(fields) <= sequenceField {
		return vector{}, fmt.Errorf("the kernel's answer %+q is too short", answer)
	}
	for i, field := range fields[:min(len(fields), len(words))] {
		base := 16
		if i == sequenceField {
			base = 10
		}
		n, err := strconv.ParseUint(field, base, 32)
		if err != nil {
			return vector{}, fmt.Errorf("the kernel's answer %+q is not made of numbers", answer)
		}
		words[i] = uint32(n)
	}
	return vector{allowed: words[0], auditAllow: words[2], auditDeny: words[3], permissive: words[5]&permissiveFlag != 0}, nil
}
