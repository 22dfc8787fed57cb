// Package utf16le converts between Go's strings and those of parcels.
package utf16le

import (
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

var le = binary.LittleEndian

// Decode converts UTF-16LE to UTF-8.
func Decode(units []byte) string {
	var text strings.Builder
	text.Grow(len(units) / 2)
	for ; len(units) >= 2; units = units[2:] {
		r := rune(le.Uint16(units))
		if r < utf8.RuneSelf {
			text.WriteByte(byte(r))
			continue
		}
		if len(units) >= 4 {
			if pair := utf16.DecodeRune(r, rune(le.Uint16(units[2:]))); pair != utf8.RuneError {
				r, units = pair, units[2:]
			}
		}
		text.WriteRune(r)
	}
	return text.String()
}

// Append appends s to b as UTF-16LE.
func Append(b []byte, s string) []byte {
	b = slices.Grow(b, 2*len(s)) // no UTF-8 sequence has more units than bytes
	for _, r := range s {
		if r > 0xffff {
			high, low := utf16.EncodeRune(r)
			b, r = le.AppendUint16(b, uint16(high)), low
		}
		b = le.AppendUint16(b, uint16(r))
	}
	return b
}
