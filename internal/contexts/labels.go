// Package contexts reads service_contexts files, which give services their SELinux labels.
package contexts

import (
	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// Label is the context that a line of a contexts file gives to a name.
type Label struct {
	Name    string // as the line has it: Fallback for a name with no line of its own
	Context string
	File    string
	Line    int

	Target uint32 // the same for equal contexts; 0 stands for the daemon's own
}

// Labels is a set of contexts files, merged. It never changes once loaded.
type Labels struct {
	files    []File
	warnings []error
	byName   map[string]*Label
	targets  map[string]uint32
	byPrefix bool
	longest  int // name
}

// File is a contexts file that is there.
type File struct {
	Path  string
	Names int   // how many lines give a label
	Err   error // why it could not be read or merged
}

// Fallback is the name of the line that labels every name without a line of its own.
const Fallback = "*"

const maxWarnings = 10 // of one file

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
	label, ok := l.byName[Fallback]
	return label, ok
}

func (l *Labels) read(file string) error {
	r, err := readFile(file)
	if err == nil {
		err = l.merge(r)
	}
	if err != nil {
		l.files = append(l.files, File{Path: file, Err: err})
	}
	return err
}

func (l *Labels) merge(r *reading) error {
	for _, label := range r.labels {
		switch old := l.byName[label.Name]; {
		case old == nil:
			l.add(label)
		case old.Context == label.Context:
			r.warn(label.Line, "%+q has the same label at %s:%d; remove one", label.Name, old.File, old.Line)
		default:
			return textfile.Errorf(label.File, label.Line, "%+q is labelled %s here but %s at %s:%d; keep one of the two",
				label.Name, label.Context, old.Context, old.File, old.Line)
		}
	}
	l.files = append(l.files, File{Path: r.file, Names: len(r.labels)})
	l.warnings = append(l.warnings, r.warnings...)
	return nil
}

func (l *Labels) add(label *Label) {
	if l.targets[label.Context] == 0 {
		l.targets[label.Context] = uint32(len(l.targets)) + 1
	}
	label.Target = l.targets[label.Context]
	l.byName[label.Name], l.longest = label, max(l.longest, len(label.Name))
}

func (l *Labels) passOver(file string, cause error) {
	l.files = append(l.files, File{Path: file, Err: &textfile.Error{File: file, Err: cause}})
	l.warnings = append(l.warnings, textfile.Errorf(file, 0, "%w, so it labels nothing; let the manager read it", cause))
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
func (l *Labels) Files() (paths []string) {
	for _, file := range l.files {
		if file.Err == nil {
			paths = append(paths, file.Path)
		}
	}
	return paths
}

// Warnings returns the first few oddities of each file, which Android lets pass too.
func (l *Labels) Warnings() []error { return l.warnings }
