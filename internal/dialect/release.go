// Package dialect holds what differs between Android releases, as one table
// that the daemon and the client share.
package dialect

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/go-svcmgr/servicemanager/bio"
)

// A Result is the shape in which a lookup returns its binder.
type Result uint8

// The shapes.
const (
	BareBinder    Result = iota // a nullable binder
	UnionBinder                 // the Service union, holding a nullable binder
	UnionMetadata               // the Service union, holding a ServiceWithMetadata
)

// ResultOfSize returns the shape of a result that takes so many bytes, which is
// the same whether it holds a binder or null.
func ResultOfSize(size int) (shape Result, known bool) {
	const (
		bare     = bio.FlatObjectSize + 4 // and its stability
		union    = bare + 8               // not null, tag
		metadata = union + 12             // not null, size, isLazyService
	)
	i := slices.Index([]int{BareBinder: bare, UnionBinder: union, UnionMetadata: metadata}, size)
	return Result(max(i, 0)), i >= 0
}

// A Release is one row of the table. Rows are shared: never change one.
type Release struct {
	Name    string // as --api takes it
	API     int
	Quarter int    // of API 35: the quarterly release that it is, or is a beta of
	Android string // the version as people know it
	Format  Format // with the system's tag

	// Legacy marks the C managers: no AIDL status, a listing by index, any
	// characters in names, and status -1 for every failure.
	Legacy bool

	Priorities        bool   // add and list carry dump priorities
	FixedAdders       bool   // a built-in list says who may add what
	FirstIsolated     uint32 // the lowest app id of an isolated process
	RejectsTrailing   bool   // bytes behind the arguments are an error
	IsolatedCantWatch bool
	EagerClients      bool // a lazy service hears of a client at once, not at the next tick
	LazyFlag          bool // lazy services register with FlagLazy

	get, check, second Result   // of getService; of checkService; of getService2 and checkService2
	codes              []Method // from code 1
	codeOf             [len(methods)]uint8
}

var (
	codesLegacy = []Method{GetService, CheckService, AddService, ListServices}
	notifying   = []Method{RegisterForNotifications, UnregisterForNotifications, IsDeclared}
	lazy        = []Method{RegisterClientCallback, TryUnregisterService}
	lazyDebug   = []Method{RegisterClientCallback, TryUnregisterService, GetServiceDebugInfo}
	declaring14 = []Method{GetDeclaredInstances, UpdatableViaApex, GetUpdatableNames, GetConnectionInfo}

	codes11 = slices.Concat(codesLegacy, notifying, lazy)
	codes12 = slices.Concat(codesLegacy, notifying, []Method{GetDeclaredInstances, UpdatableViaApex}, lazyDebug)
	codes13 = slices.Concat(codesLegacy, notifying, []Method{GetDeclaredInstances, UpdatableViaApex, GetConnectionInfo}, lazyDebug)
	codes14 = slices.Concat(codesLegacy, notifying, declaring14, lazyDebug)
	codes15 = slices.Concat([]Method{GetService, GetService2, CheckService, AddService, ListServices},
		notifying, declaring14, lazyDebug)
	codes16 = slices.Concat([]Method{GetService, GetService2, CheckService, CheckService2, AddService, ListServices},
		notifying, declaring14, lazyDebug, []Method{CheckServiceAccess})
)

// history lists the releases in order, each with what it changed.
var history = []struct {
	name, android string
	api           int
	change        func(r *Release)
}{
	{"19", "4.4", 19, func(r *Release) {
		r.Format = Format{Layout: Short, Tag: TagSystem, Strict: 0x100}
		r.Legacy, r.FixedAdders, r.FirstIsolated, r.codes = true, true, 99000, codesLegacy
	}},
	{"20", "4.4W", 20, nil},
	{"21", "5.0", 21, func(r *Release) { r.FixedAdders = false }},
	{"22", "5.1", 22, nil},
	{"23", "6", 23, func(r *Release) { r.Format.Strict = 0x00400000 }},
	{"24", "7.0", 24, nil},
	{"25", "7.1", 25, nil},
	{"26", "8.0", 26, nil},
	{"27", "8.1", 27, nil},
	{"28", "9", 28, func(r *Release) { r.Priorities = true }},
	{"29", "10", 29, func(r *Release) { r.Format.Layout, r.Format.Strict, r.FirstIsolated = Work, 0x80000000, 90000 }},
	{"30", "11", 30, func(r *Release) { r.Format.Layout, r.Legacy, r.codes = Tagged, false, codes11 }},
	{"31", "12", 31, func(r *Release) { r.Format.Layout, r.codes = Versioned, codes12 }},
	{"32", "12L", 32, nil},
	{"33", "13", 33, func(r *Release) { r.Format.Layout, r.codes, r.RejectsTrailing = Tagged, codes13, true }},
	{"34", "14", 34, func(r *Release) { r.codes, r.IsolatedCantWatch, r.EagerClients = codes14, true, true }},
	{"35-qpr0", "15", 35, nil},
	{"35-ap41", "15 QPR1 beta", 35, func(r *Release) { r.Quarter, r.get, r.check = 1, UnionBinder, UnionBinder }},
	{"35-qpr1", "15 QPR1", 35, func(r *Release) { r.codes, r.get, r.second = codes15, BareBinder, UnionBinder }},
	{"35-qpr2", "15 QPR2", 35, func(r *Release) { r.Quarter, r.check, r.second, r.LazyFlag = 2, UnionMetadata, UnionMetadata, true }},
	{"36", "16", 36, func(r *Release) { r.Quarter, r.codes, r.check = 0, codes16, BareBinder }},
	{"37", "17", 37, nil},
}

// Releases is the table, oldest first.
var Releases = buildTable()

// Newest is the last row.
var Newest = Releases[len(Releases)-1]

func buildTable() []*Release {
	table := make([]*Release, len(history))
	var row Release
	for i, step := range history {
		row.Name, row.Android, row.API = step.name, step.android, step.api
		if step.change != nil {
			step.change(&row)
		}
		table[i] = new(row)
		for code, method := range row.codes {
			table[i].codeOf[method] = uint8(code + 1)
		}
	}
	return table
}

// Rows that stand for others where the wire does not tell them apart.
var (
	Android9  = mustParse("28")
	Android10 = mustParse("29")
	Android14 = mustParse("34")
)

// OverRPC is the first release whose libbinder looks for a manager over RPC. No other
// manager has been served so, and clients do not probe there.
var OverRPC = mustParse("36")

// Parse returns the release that --api calls name. A plain level means its
// last variant.
func Parse(name string) (*Release, error) {
	for _, r := range slices.Backward(Releases) {
		if r.Name == name || strconv.Itoa(r.API) == name {
			return r, nil
		}
	}
	return nil, fmt.Errorf("unknown API level %q: use 19 to 37 (Android 14 is 34), 35-qpr0, 35-ap41, 35-qpr1 or 35-qpr2", name)
}

func mustParse(name string) *Release {
	r, err := Parse(name)
	if err != nil {
		panic(err)
	}
	return r
}

// ForLayout returns the release that stands for requests with this header when
// no release was chosen.
func ForLayout(layout Layout) *Release {
	switch layout {
	case Short:
		return Android9
	case Work:
		return Android10
	default:
		return Android14
	}
}

func (r *Release) String() string { return "Android " + r.Android + " (API " + r.Name + ")" }

// Method returns the method that has this code.
func (r *Release) Method(code uint32) Method {
	if code-1 >= uint32(len(r.codes)) {
		return NoMethod
	}
	return r.codes[code-1]
}

// Code returns the code of m, or 0 if the release lacks it.
func (r *Release) Code(m Method) uint32 { return uint32(r.codeOf[m]) }

// Result returns the shape of the result of a lookup method.
func (r *Release) Result(m Method) Result {
	switch m {
	case GetService:
		return r.get
	case CheckService:
		return r.check
	case GetService2, CheckService2:
		return r.second
	default:
		return BareBinder
	}
}

// HasAccessors reports whether some lookup returns the Service union, which can
// hold an accessor.
func (r *Release) HasAccessors() bool { return r.get != BareBinder || r.second != BareBinder }

// LooksLike reports whether r and other have the same header, codes and results,
// so that no probe tells them apart.
func (r *Release) LooksLike(other *Release) bool {
	return r.Format.Layout == other.Format.Layout && r.codeOf == other.codeOf &&
		r.get == other.get && r.check == other.check && r.second == other.second
}

// FormatWith returns the release's format with another tag.
func (r *Release) FormatWith(tag Tag) Format {
	f := r.Format
	f.Tag = tag
	return f
}
