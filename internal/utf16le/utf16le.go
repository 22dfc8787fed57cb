// Package utf16le converts between Go's strings and those of parcels.
//
// Java and libbinder allow a surrogate without its partner. In a Go string it takes
// the three bytes that its number would in UTF-8 (this is WTF-8), so nothing is lost.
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
		if utf16.IsSurrogate(r) {
			text.Write([]byte{0xed, 0x80 | byte(r>>6)&0x3f, 0x80 | byte(r)&0x3f})
			continue
		}
		text.WriteRune(r)
	}
	return text.String()
}

// Append appends s to b as UTF-16LE.
func Append(b []byte, s string) []byte {
	b = slices.Grow(b, 2*len(s)) // no UTF-8 sequence has more units than bytes
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && len(s) >= 3 && s[0] == 0xed && s[1]&0xe0 == 0xa0 && s[2]&0xc0 == 0x80 {
			r, size = 0xd000|rune(s[1]&0x3f)<<6|rune(s[2]&0x3f), 3
		}
		s = s[size:]
		if r > 0xffff {
			high, low := utf16.EncodeRune(r)
			b, r = le.AppendUint16(b, uint16(high)), low
		}
		b = le.AppendUint16(b, uint16(r))
	}
	return b
}
