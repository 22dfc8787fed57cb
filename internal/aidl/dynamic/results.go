package dynamic

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
)

// returnName is a keyword of Java and C++, so no parameter has it.
const returnName = "return"

// Result is the return value, named "return", or an out or inout parameter.
type Result struct {
	Name  string
	Value json.RawMessage // safe to print: it holds no control or invisible character
}

// Results are all that a call gave back, in the order of the reply.
type Results []Result

// String returns a line for each result: a lone return value bare, otherwise
// "name: value". It is empty if there are none.
func (rs Results) String() string {
	var text strings.Builder
	for _, r := range rs {
		if len(rs) > 1 || r.Name != returnName {
			text.WriteString(r.Name + ": ")
		}
		fmt.Fprintf(&text, "%s\n", r.Value)
	}
	return text.String()
}

// MarshalJSON returns an object with a key for each result.
func (rs Results) MarshalJSON() ([]byte, error) {
	out := []byte{'{'}
	for i, r := range rs {
		out = append(appendKey(out, i, r.Name), r.Value...)
	}
	return append(out, '}'), nil
}

func appendKey(out []byte, index int, key string) []byte {
	if index > 0 {
		out = append(out, ", "...)
	}
	return append(appendQuoted(out, key), ": "...)
}

// appendQuoted appends a JSON string. Unlike encoding/json it escapes all that a terminal might act on.
func appendQuoted(out []byte, text string) []byte {
	out = append(out, '"')
	for _, r := range text {
		switch {
		case r == '"', r == '\\':
			out = append(out, '\\', byte(r))
		case r == '\n':
			out = append(out, `\n`...)
		case unicode.IsPrint(r):
			out = append(out, string(r)...)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				out = fmt.Appendf(out, `\u%04x`, unit)
			}
		}
	}
	return append(out, '"')
}
