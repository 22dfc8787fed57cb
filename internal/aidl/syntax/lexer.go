package syntax

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	endToken tokenKind = iota
	wordToken
	symbolToken
	numberToken
	stringToken
	charToken
)

type token struct {
	kind tokenKind
	text string
	pos  Pos
	doc  []string // the comment that leads up to it
}

func (t token) String() string {
	if t.kind == endToken {
		return "the end of the file"
	}
	return strconv.Quote(t.text)
}

var pairedSymbols = []string{"<<", ">>", "<=", ">=", "==", "!=", "&&", "||"}

const singleSymbols = "()<>{}[];,.=+-*/%&|^!~@"

type lexer struct {
	rest     string
	pos      Pos
	lastLine int // of the previous token
}

func (l *lexer) take(n int) string {
	text := l.rest[:n]
	l.rest = l.rest[n:]
	for _, r := range text {
		l.pos.Column++
		if r == '\n' {
			l.pos.Line++
			l.pos.Column = 1
		}
	}
	return text
}

func (l *lexer) next() (token, error) {
	doc, err := l.skipComments()
	if err != nil {
		return token{}, err
	}
	t := token{pos: l.pos, doc: doc}
	l.lastLine = l.pos.Line
	kind, length, err := l.measure()
	t.kind, t.text = kind, l.take(length)
	return t, err
}

// skipComments returns the last comment before the next token, unless it trails
// the previous token or is a plain remark set off by an empty line.
func (l *lexer) skipComments() ([]string, error) {
	var doc []string
	var last string
	for {
		endLine := l.pos.Line
		l.take(len(l.rest) - len(strings.TrimLeftFunc(l.rest, unicode.IsSpace)))
		if l.pos.Line > endLine+1 && !isJavadoc(last) {
			doc = nil
		}
		trails := l.pos.Line == l.lastLine
		length, err := l.commentLength()
		if length == 0 {
			return doc, err
		}
		comment := l.take(length)
		switch {
		case trails && !isJavadoc(comment):
			continue
		case strings.HasPrefix(comment, "//"):
			doc = append(doc, commentLines(comment)...)
		default:
			doc = commentLines(comment)
		}
		last = comment
	}
}

func isJavadoc(comment string) bool {
	return strings.HasPrefix(comment, "/**") && !strings.HasPrefix(comment, "/**<")
}

func (l *lexer) commentLength() (int, error) {
	switch {
	case strings.HasPrefix(l.rest, "//"):
		line, _, _ := strings.Cut(l.rest, "\n")
		return len(line), nil
	case strings.HasPrefix(l.rest, "/*"):
		body, _, closed := strings.Cut(l.rest[2:], "*/")
		if !closed {
			return 0, l.pos.Errorf("comment is never closed: add */")
		}
		return len(body) + len("/**/"), nil
	}
	return 0, nil
}

// measure finds the kind and length of the token that starts here.
func (l *lexer) measure() (tokenKind, int, error) {
	s := l.rest
	switch {
	case s == "":
		return endToken, 0, nil
	case isDigit(s[0]), len(s) > 1 && s[0] == '.' && isDigit(s[1]):
		return numberToken, numberLength(s), nil
	case isWordByte(s[0]):
		n := 1
		for n < len(s) && isWordByte(s[n]) {
			n++
		}
		return wordToken, n, nil
	case s[0] == '"':
		return l.measureQuoted(stringToken)
	case s[0] == '\'':
		return l.measureQuoted(charToken)
	}
	for _, symbol := range pairedSymbols {
		if strings.HasPrefix(s, symbol) {
			return symbolToken, len(symbol), nil
		}
	}
	if strings.IndexByte(singleSymbols, s[0]) >= 0 {
		return symbolToken, 1, nil
	}
	return endToken, 0, l.strayCharacter()
}

func (l *lexer) strayCharacter() error {
	r, size := utf8.DecodeRuneInString(l.rest)
	if r == 0 || r == utf8.RuneError && size == 1 {
		return l.pos.Errorf("unexpected byte %#02x: save the file as UTF-8", l.rest[0])
	}
	return l.pos.Errorf("unexpected character %q (%U)", r, r)
}

func (l *lexer) measureQuoted(kind tokenKind) (tokenKind, int, error) {
	s := l.rest
	for i := 1; i < len(s) && s[i] != '\n'; i++ {
		switch s[i] {
		case '\\':
			i++
		case s[0]:
			return kind, i + 1, nil
		}
	}
	return endToken, 0, l.pos.Errorf("text is never closed: add %c on this line", s[0])
}

// numberLength takes in any suffix, so that a bad one is reported as part of the number.
func numberLength(s string) int {
	hex := isHex(s)
	for n := 1; n < len(s); n++ {
		exponentSign := !hex && (s[n] == '+' || s[n] == '-') && (s[n-1] == 'e' || s[n-1] == 'E')
		if !isWordByte(s[n]) && s[n] != '.' && !exponentSign {
			return n
		}
	}
	return len(s)
}

func isHex(s string) bool { return strings.HasPrefix(s, "0x") || strings.HasPrefix(s, "0X") }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isWordByte(c byte) bool {
	return c == '_' || isDigit(c) || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
}
