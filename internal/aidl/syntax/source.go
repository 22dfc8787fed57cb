package syntax

import (
	"fmt"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// Pos is a place in a file. Lines and columns count from 1, columns in characters.
type Pos struct {
	File         string
	Line, Column int
}

func (p Pos) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column) }

// Errorf returns an error at p.
func (p Pos) Errorf(format string, args ...any) error {
	return &Error{Pos: p, Reason: fmt.Sprintf(format, args...)}
}

// Error is a fault in an .aidl file.
type Error struct {
	Pos    Pos
	Reason string
}

func (e *Error) Error() string { return e.Pos.String() + ": " + e.Reason }

// normalize returns a file's text with no byte-order mark and \n for every line
// end. A legacy code page does no harm in comments, so its bytes are left for the lexer to judge.
func normalize(data []byte) string {
	if text, err := textfile.Decode(data); err == nil {
		return string(text)
	}
	return strings.NewReplacer("\ufeff", "", "\r\n", "\n", "\r", "\n").Replace(string(data))
}

// commentLines strips the marks from a comment and keeps its indentation.
func commentLines(comment string) []string {
	if rest, ok := strings.CutPrefix(comment, "//"); ok {
		return []string{trimLine(strings.TrimLeft(rest, "/"))}
	}
	lines := strings.Split(strings.Trim(comment[2:len(comment)-2], "*"), "\n")
	for i, line := range lines {
		line = strings.TrimLeft(line, " \t")
		lines[i] = trimLine(strings.TrimPrefix(line, "*"))
	}
	for len(lines) > 0 && lines[0] == "" {
		lines = lines[1:]
	}
	for len(lines) > 0 && lines[len(lines)-1] == "" {
		lines = lines[:len(lines)-1]
	}
	return lines
}

func trimLine(line string) string {
	return strings.TrimRight(strings.TrimPrefix(line, " "), " \t")
}
