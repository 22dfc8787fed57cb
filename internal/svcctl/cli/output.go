package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Output keeps the first error, so that lost output fails the command.
type Output struct {
	w   io.Writer
	err error
}

func (s *Output) Write(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.w.Write(p)
	}
	return n, s.err
}

// Err returns the first error.
func (s *Output) Err() error { return s.err }

// Printf writes to standard output.
func (a *App) Printf(format string, args ...any) { fmt.Fprintf(a.Stdout, format, args...) }

// Warn writes to standard error. Peers' text in message is quoted already, so
// the line ends that remain are our own.
func (a *App) Warn(message string) {
	fmt.Fprintf(a.Stderr, "%s: %s\n", a.Program, escapeLines(message))
}

// PrintJSON prints value on one line.
func (a *App) PrintJSON(value any) {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		a.Stdout.err = err
		return
	}
	// encoding/json lets through DEL, C1 controls and changes of direction.
	var line []byte
	for _, r := range encoded.String() {
		if r == '\n' || strconv.IsPrint(r) {
			line = utf8.AppendRune(line, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			line = fmt.Appendf(line, `\u%04x`, unit)
		}
	}
	_, _ = a.Stdout.Write(line)
}

// Answer prints value with --json, and otherwise the formatted line.
func (a *App) Answer(value any, format string, args ...any) {
	if a.JSON {
		a.PrintJSON(value)
	} else {
		a.Printf(format+"\n", args...)
	}
}

// Escape replaces whatever could end a line or drive a terminal by a Go escape.
func Escape(text string) string { return escapeExcept(text, "") }

// escapeLines is Escape for text that has lines and columns of its own.
func escapeLines(text string) string { return escapeExcept(text, "\n\t") }

func escapeExcept(text, kept string) string {
	var out strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if r != utf8.RuneError && (strconv.IsPrint(r) || strings.ContainsRune(kept, r)) {
			out.WriteString(text[:size])
		} else {
			quoted := strconv.QuoteToASCII(text[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		}
		text = text[size:]
	}
	return out.String()
}

// EscapingWriter is escapeLines for a stream. Call Flush at its end.
type EscapingWriter struct {
	w       io.Writer
	partial []byte // the start of a character
}

// NewEscapingWriter returns one that writes to w.
func NewEscapingWriter(w io.Writer) *EscapingWriter { return &EscapingWriter{w: w} }

func (e *EscapingWriter) Write(p []byte) (int, error) {
	e.partial = append(e.partial, p...)
	end := len(e.partial)
	for i := max(0, end-utf8.UTFMax+1); i < end; i++ {
		if !utf8.FullRune(e.partial[i:]) {
			end = i
		}
	}
	return len(p), e.emit(end)
}

// Flush writes what was held back.
func (e *EscapingWriter) Flush() error { return e.emit(len(e.partial)) }

func (e *EscapingWriter) emit(n int) error {
	_, err := io.WriteString(e.w, escapeLines(string(e.partial[:n])))
	e.partial = append(e.partial[:0], e.partial[n:]...)
	return err
}
