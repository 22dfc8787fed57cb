package contexts

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/android/rootfs"
)

// ErrNoFile says that the root has none of the release's files, or none that can be read.
var ErrNoFile = errors.New("found no service contexts file")

// Source says which contexts files label the services.
type Source struct {
	Files  []string // if empty, the release's own under Root
	Root   string
	Vendor bool
	API    int // 0: the files of any release, and the newest behaviour
}

// candidate is a place for a contexts file in the releases from first to last.
type candidate struct {
	path        string
	first, last int
}

const newest = math.MaxInt

// Of each row, the first candidate that can be read is used.
var (
	systemFiles = [][]candidate{
		{{"system/etc/selinux/plat_service_contexts", 26, newest}, {"plat_service_contexts", 26, newest}, {"service_contexts", 1, 25}},
		{{"dev/selinux/apex_service_contexts", 33, 34}},
		{{"system_ext/etc/selinux/system_ext_service_contexts", 30, newest}, {"system_ext_service_contexts", 30, newest}},
		{{"product/etc/selinux/product_service_contexts", 29, newest}, {"product_service_contexts", 29, newest}},
		{
			{"vendor/etc/selinux/vendor_service_contexts", 28, newest}, {"vendor_service_contexts", 28, newest},
			{"vendor/etc/selinux/nonplat_service_contexts", 26, 32}, {"nonplat_service_contexts", 26, 32},
		},
		{{"odm/etc/selinux/odm_service_contexts", 34, newest}},
	}
	vendorFiles = [][]candidate{
		{{"vendor/etc/selinux/vndservice_contexts", 1, newest}, {"vndservice_contexts", 1, newest}},
	}
)

// lastPrefixAPI is Android 7.1, the last to label services as it does properties: by longest prefix.
const lastPrefixAPI = 25

// Load reads and merges the files.
func (s Source) Load() (*Labels, error) {
	labels, err := s.load()
	if err != nil {
		return nil, err
	}
	return labels, nil
}

// Inspect reads the files as Load does, and says what each gave, even if one is bad.
func (s Source) Inspect() (files []File, warnings []error, err error) {
	labels, err := s.load()
	return labels.files, labels.warnings, err
}

// load reads on after a fault, to report them all.
func (s Source) load() (*Labels, error) {
	labels := newLabels(s.API != 0 && s.API <= lastPrefixAPI)
	if len(s.Files) == 0 {
		return labels, s.loadRelease(labels)
	}
	var faults error
	for _, file := range s.Files {
		faults = errors.Join(faults, labels.read(file))
	}
	return labels, faults
}

func (s Source) loadRelease(labels *Labels) (faults error) {
	rows := systemFiles
	if s.Vendor {
		rows = vendorFiles
	}
	var tried []string
	for _, row := range rows {
		for _, path := range s.paths(row) {
			// Asking as libselinux does keeps the kernel's audit lines the same.
			err := unix.Access(path, unix.R_OK)
			if err == nil {
				faults = errors.Join(faults, labels.read(path))
				break
			}
			if !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.ENOTDIR) {
				labels.passOver(path, err)
				path += " (" + err.Error() + ")"
			}
			tried = append(tried, path)
		}
	}
	if faults == nil && len(labels.Files()) == 0 {
		return fmt.Errorf("%w (tried %s); name one with --service-contexts, or check --root and --api", ErrNoFile, strings.Join(tried, ", "))
	}
	return faults
}

func (s Source) paths(row []candidate) (paths []string) {
	for _, c := range row {
		if s.API == 0 || c.first <= s.API && s.API <= c.last {
			paths = append(paths, rootfs.Join(cmp.Or(s.Root, "/"), c.path))
		}
	}
	return paths
}
