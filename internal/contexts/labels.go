// Package contexts reads service_contexts files, which give services their SELinux labels.
package contexts

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// Label is the context that a line of a contexts file gives to a name.
type Label struct {
	Context string
	File    string
	Line    int

	Target uint32 // the same for equal contexts; 0 stands for the daemon's own
}

// Labels is a set of contexts files, merged. It never changes once loaded.
type Labels struct {
	files    []string
	byName   map[string]*Label
	targets  map[string]uint32
	byPrefix bool
	longest  int // name
}

const fallbackName = "*"

func newLabels(byPrefix bool) *Labels {
	return &Labels{byName: map[string]*Label{}, targets: map[string]uint32{}, byPrefix: byPrefix}
}

// Lookup returns the label of a name, or else the one of "*".
func (l *Labels) Lookup(name string) (*Label, bool) {
	if label, ok := l.byName[name]; ok {
		return label, true
	}
	if l.byPrefix {
		for n := min(len(name)-1, l.longest); n > 0; n-- {
			if label, ok := l.byName[name[:n]]; ok {
				return label, true
			}
		}
	}
	label, ok := l.byName[fallbackName]
	return label, ok
}

func (l *Labels) parse(file string, text []byte) error {
	l.files = append(l.files, file)
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		fields := strings.Fields(line)
		if len(fields) == 0 || fields[0][0] == '#' {
			continue
		}
		if fault := checkFields(fields); fault != "" {
			return textfile.Errorf(file, number, "%+.80q: %s", strings.Join(fields, " "), fault)
		}
		if err := l.add(fields[0], &Label{Context: fields[1], File: file, Line: number}); err != nil {
			return err
		}
	}
	return nil
}

func checkFields(fields []string) (fault string) {
	const form = "write a name and a context, such as: hello u:object_r:hello_service:s0"
	switch {
	case strings.ContainsAny(fields[0], "(`") || strings.HasPrefix(fields[0], "')") || fields[0] == "dnl":
		return "this is unexpanded m4 source; use the file that the Android build makes from it"
	case strings.ContainsFunc(fields[0], unreadable):
		return "the name holds an invisible character, or a byte that is not UTF-8; retype it and save the file as UTF-8"
	case len(fields) == 1:
		return "the line has only one field; " + form
	case !WellFormed([]byte(fields[1])) || strings.Count(fields[1], ":") < 2 || strings.ContainsAny(fields[1], `"'#;`):
		return "the second field is not a security context; " + form
	case len(fields) > 2 && fields[2][0] != '#':
		return "there is text after the context; put each name on a line of its own, and # before a comment"
	}
	return ""
}

func unreadable(r rune) bool { return r == utf8.RuneError || !strconv.IsPrint(r) }

func (l *Labels) add(name string, label *Label) error {
	if old := l.byName[name]; old != nil {
		if old.Context == label.Context {
			return nil
		}
		return textfile.Errorf(label.File, label.Line, "%+q is labelled %s here but %s at %s:%d; keep one of the two",
			name, label.Context, old.Context, old.File, old.Line)
	}
	if l.targets[label.Context] == 0 {
		l.targets[label.Context] = uint32(len(l.targets)) + 1
	}
	label.Target = l.targets[label.Context]
	l.byName[name], l.longest = label, max(l.longest, len(name))
	return nil
}

// MaxSize lets two contexts fit in one query, which the kernel limits to a page.
const MaxSize = 2000

// WellFormed reports whether context is safe to put in a query, where a space
// or a NUL would let its author choose the other fields.
func WellFormed(context []byte) bool {
	for _, c := range context {
		if c <= ' ' || c > '~' {
			return false
		}
	}
	return len(context) > 0 && len(context) <= MaxSize
}

// Files returns the files that were read, in order.
func (l *Labels) Files() []string { return l.files }
