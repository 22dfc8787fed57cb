package vintf

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// advance consumes and returns the next n bytes.
func (p *xmlParser) advance(n int) string {
	text := p.rest[:n]
	p.rest, p.line = p.rest[n:], p.line+strings.Count(text, "\n")
	return text
}

func (p *xmlParser) skipSpace() { p.advance(len(p.rest) - len(strings.TrimLeft(p.rest, xmlSpace))) }

func (p *xmlParser) take(prefix string) (found bool) {
	p.rest, found = strings.CutPrefix(p.rest, prefix)
	return found
}

func (p *xmlParser) until(end string) (string, error) {
	n := strings.Index(p.rest, end)
	if n < 0 {
		return "", p.errorf(p.line, "bad XML: what starts on this line never ends; add %s", end)
	}
	return p.advance(n + len(end))[:n], nil
}

func (p *xmlParser) name() string {
	if p.rest == "" || !startsName(p.rest[0]) {
		return ""
	}
	return p.word()
}

func (p *xmlParser) word() string {
	n := 0
	for n < len(p.rest) && (startsName(p.rest[n]) || strings.IndexByte("0123456789.-", p.rest[n]) >= 0) {
		n++
	}
	return p.advance(n)
}

func startsName(c byte) bool { return isLetter(c) || c == ':' || c >= utf8.RuneSelf }

func isLetter(c byte) bool { return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || c == '_' }

func unifyLineEnds(text string) string {
	if !strings.Contains(text, "\r") {
		return text
	}
	return strings.NewReplacer("\r\n", "\n", "\n\r", "\n", "\r", "\n").Replace(text)
}

// unescape lets an ampersand pass that starts no known reference. The result
// is a copy, so that a name does not keep its whole file in memory.
func unescape(text string) string {
	var out strings.Builder
	whole := unifyLineEnds(text)
	for text = whole; ; {
		before, after, found := strings.Cut(text, "&")
		if out.WriteString(before); !found {
			plain, _, _ := strings.Cut(out.String(), "\x00")
			return plain
		}
		const longest = 32
		name, _, ended := strings.Cut(after[:min(len(after), longest)], ";")
		if c, known := reference(name); ended && known {
			out.WriteRune(c)
			text = after[len(name)+1:]
			continue
		}
		if text = after; strings.HasPrefix(after, "#") {
			out.WriteByte('&')
		} else {
			// tinyxml2 works in place and skips this byte, which is the ampersand unless a reference came before.
			out.WriteByte(whole[out.Len()])
		}
	}
}

func reference(name string) (rune, bool) {
	if i := slices.Index([]string{"amp", "lt", "gt", "quot", "apos"}, name); i >= 0 {
		return rune(`&<>"'`[i]), true
	}
	digits, isNumber := strings.CutPrefix(name, "#")
	base := 10
	if hex, isHex := strings.CutPrefix(digits, "x"); isHex {
		digits, base = hex, 16
	}
	c, err := strconv.ParseUint("0"+digits, base, 31)
	return rune(c), isNumber && err == nil
}
