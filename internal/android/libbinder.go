package android

import (
	"bytes"
	"iter"
	"slices"
	"strconv"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A Libbinder is what a copy of libbinder.so shows of the manager's interface.
// Before Android 11 it shows no methods.
type Libbinder struct {
	dialect.Interface
	From string // the kind of evidence, for a person

	hasUnion bool
}

const (
	// From Android 11 the library exports its proxy's methods, and a mangled name
	// has the type of the result.
	proxySymbol = "_ZN7android2os16BpServiceManager"
	unionResult = "7ServiceE"

	// From Android 14 each method has a trace name too, which survives any stripping.
	traceName = "AIDL::cpp::IServiceManager::"

	longestSymbol = 1024
)

// ReadLibbinder searches the file at path, which may be for any architecture.
// Nothing of it stays in memory.
func ReadLibbinder(path string) (lib Libbinder, readable bool) {
	readable = withMapped(path, func(code image) { lib = scanLibbinder(code) })
	return lib, readable
}

func scanLibbinder(code image) (lib Libbinder) {
	has := func(text string) bool { return bytes.Contains(code, []byte(text)) }
	lib.Metadata = has("ServiceWithMetadata")
	lib.Versioned = has("Stability8Category")
	if lib.readSymbols(code); lib.isWhole() {
		lib.From = "symbols"
		return lib
	}
	lib.Methods, lib.Unions = nil, nil
	lib.Metadata = lib.Metadata || has("FLAG_IS_LAZY_SERVICE")
	lib.hasUnion = lib.Metadata || has("AIDL::cpp::IAccessor::") || has("Service#accessor")
	if lib.readTraceNames(code); lib.isWhole() {
		lib.From = "trace names"
		return lib
	}
	lib.Methods, lib.Unions = nil, nil
	return lib
}

// isWhole asks for the first and the last methods that every AIDL manager has.
func (lib *Libbinder) isWhole() bool {
	return lib.has(dialect.GetService) && lib.has(dialect.AddService) && lib.has(dialect.TryUnregisterService)
}

func (lib *Libbinder) has(m dialect.Method) bool { return slices.Contains(lib.Methods, m.String()) }

func (lib *Libbinder) readSymbols(code image) {
	for symbol := range code.after(proxySymbol) {
		rest := bytes.TrimLeft(symbol, "0123456789")
		length, err := strconv.Atoi(string(symbol[:len(symbol)-len(rest)]))
		if err != nil || length > len(rest) { // a constructor has no name
			continue
		}
		if name := string(rest[:length]); lib.add(name) && bytes.Contains(rest[length:], []byte(unionResult)) {
			lib.Unions = append(lib.Unions, name)
		}
	}
	slices.Sort(lib.Unions)
}

func (lib *Libbinder) readTraceNames(code image) {
	for text := range code.after(traceName) {
		if name, _, ok := bytes.Cut(text, []byte("::")); ok {
			lib.add(string(name))
		}
	}
	if !lib.hasUnion {
		return
	}
	// A lookup returned the union until a second form of it took that over.
	for _, forms := range [][2]dialect.Method{{dialect.CheckService, dialect.CheckService2}, {dialect.GetService, dialect.GetService2}} {
		newest := forms[0]
		if lib.has(forms[1]) {
			newest = forms[1]
		}
		lib.Unions = append(lib.Unions, newest.String())
	}
}

// add reports whether name is new. It takes only what is safe to print.
func (lib *Libbinder) add(name string) bool {
	const mostMethods = 64
	if !dialect.ValidName(name) || slices.Contains(lib.Methods, name) || len(lib.Methods) == mostMethods {
		return false
	}
	lib.Methods = append(lib.Methods, name)
	return true
}

// after yields the text that follows each occurrence of prefix.
func (m image) after(prefix string) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest, found := m, true; found; {
			if _, rest, found = bytes.Cut(rest, []byte(prefix)); found && !yield(rest.text(longestSymbol)) {
				return
			}
		}
	}
}
