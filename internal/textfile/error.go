package textfile

import (
	"fmt"
	"strconv"
)

// Error is a fault at a place in a file. It prints as "file:line: cause".
type Error struct {
	File string // empty for text that came from no file
	Line int    // counted from 1; 0 when the fault is the whole file's
	Err  error
}

// Errorf returns an *Error with a formatted cause; %w wraps as in fmt.Errorf.
func Errorf(file string, line int, format string, args ...any) error {
	return &Error{File: file, Line: line, Err: fmt.Errorf(format, args...)}
}

func (e *Error) Error() string {
	switch {
	case e.File == "" && e.Line == 0:
		return e.Err.Error()
	case e.File == "":
		return "line " + strconv.Itoa(e.Line) + ": " + e.Err.Error()
	case e.Line == 0:
		return e.File + ": " + e.Err.Error()
	}
	return e.File + ":" + strconv.Itoa(e.Line) + ": " + e.Err.Error()
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }
