package contexts

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

const (
	maxFileSize = 4 << 20
	// maxLine is what libselinux's buffer holds. It takes the rest of a longer line for the next.
	maxLine = 1022

	form     = "write a name and a context, such as: hello u:object_r:hello_service:s0"
	m4Source = "this is unexpanded m4 source; use the file that the Android build makes from it"
)

// reading is what one file says.
type reading struct {
	file     string
	labels   []*Label
	warnings []error
	// mended is set for text that libselinux refuses as it stands.
	mended bool
}

// readFile gives a file the meaning that libselinux gives it. Only one that
// libselinux refuses is read again, with what editors do to text undone.
func readFile(file string) (*reading, error) {
	data, err := textfile.ReadRaw(file, maxFileSize)
	if err != nil {
		return nil, err
	}
	r := &reading{file: file}
	refusal := r.parse(string(data))
	if refusal == nil {
		return r, nil
	}
	if data, err = textfile.ReadLossy(file, maxFileSize); err != nil {
		return nil, err
	}
	r = &reading{file: file, mended: true}
	r.warn(refusal.Line, "Android's own manager would refuse the file; save it as ASCII text, with no byte-order mark and lines of at most %d bytes", maxLine)
	if fault := r.parse(string(data)); fault != nil {
		return nil, fault
	}
	return r, nil
}

func (r *reading) warn(line int, format string, args ...any) {
	if len(r.warnings) < maxWarnings {
		r.warnings = append(r.warnings, textfile.Errorf(r.file, line, format, args...))
	}
}

func (r *reading) parse(text string) *textfile.Error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		for !r.mended && len(line) > maxLine {
			r.warn(number, "what follows byte %d is read as a line of its own; shorten the line", maxLine)
			if fault := r.parseLine(line[:maxLine], number); fault != nil {
				return fault
			}
			line = line[maxLine:]
		}
		if fault := r.parseLine(line, number); fault != nil {
			return fault
		}
	}
	return nil
}

func (r *reading) parseLine(line string, number int) *textfile.Error {
	line, _, hasNUL := strings.Cut(line, "\x00")
	if hasNUL {
		r.warn(number, "what follows a NUL byte is ignored; save the file as ASCII text")
	}
	if strings.Contains(strings.TrimSpace(line), "\r") {
		r.warn(number, "a carriage return does not end a line; save the file with LF line ends")
	}
	fields := strings.FieldsFunc(line, isSpace)
	if r.mended {
		fields = strings.Fields(line)
	}
	if len(fields) == 0 || fields[0][0] == '#' {
		return nil
	}
	if fault := r.fault(fields); fault != "" {
		return &textfile.Error{File: r.file, Line: number, Err: remark(fields, fault)}
	}
	if doubt := doubtAbout(fields); doubt != "" {
		r.warn(number, "%w", remark(fields, doubt))
	}
	r.labels = append(r.labels, &Label{Name: fields[0], Context: fields[1], File: r.file, Line: number})
	return nil
}

func remark(fields []string, text string) error {
	return fmt.Errorf("%+.80q: %s", strings.Join(fields, " "), text)
}

func (r *reading) fault(fields []string) string {
	switch name := fields[0]; {
	case len(fields) == 1 && isM4(name):
		return m4Source
	case len(fields) == 1:
		return "the line has only one field; " + form
	case !isASCII(name) && (!r.mended || strings.ContainsFunc(name, unreadable)):
		return "the name holds an invisible character, or a byte that is not UTF-8; retype it and save the file as UTF-8"
	case !isASCII(fields[1]) || len(fields[1]) > MaxSize:
		return "the second field is not a security context; " + form
	}
	return ""
}

// doubtAbout says why a line that libselinux takes may not mean what its author meant.
func doubtAbout(fields []string) string {
	switch name, context := fields[0], fields[1]; {
	case isM4(name):
		return m4Source
	case !WellFormed([]byte(context)) || strings.Count(context, ":") < 2 || strings.ContainsAny(context, `"'#;`):
		return "the second field is not a security context, so an enforcing policy refuses the name to all; " + form
	case strings.ContainsFunc(name, unreadable):
		return "the name holds an invisible character, so no service has it; retype it"
	case name != Fallback && strings.Contains(name, "*"):
		return "* is a wildcard only when it stands alone; give each name a line of its own"
	case len(fields) > 2 && fields[2][0] != '#':
		return "the text after the context is ignored; put each name on a line of its own, and # before a comment"
	}
	return ""
}

func isM4(name string) bool {
	return strings.ContainsAny(name, "(`") || strings.HasPrefix(name, "')") || name == "dnl"
}

func isSpace(r rune) bool { return r == ' ' || '\t' <= r && r <= '\r' }

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf })
}

func unreadable(r rune) bool { return r == utf8.RuneError || !strconv.IsPrint(r) }
