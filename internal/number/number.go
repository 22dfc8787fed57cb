// Package number reads numbers as people and scripts write them, in every
// spelling that has one meaning.
package number

import (
	"errors"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// Why a word is refused.
var (
	ErrSyntax = errors.New("not a number")
	ErrRange  = errors.New("out of range")
)

// Trim removes what comes unseen with a word: spaces, the carriage return of a
// script with CRLF line ends, a byte-order mark.
func Trim(word string) string {
	return strings.TrimFunc(word, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' })
}

var (
	// A leading zero does not make a number octal, as it does not for Android's service.
	pattern = regexp.MustCompile(`^[-+]?0(x(_?[0-9a-f])+|o(_?[0-7])+|b(_?[01])+)$`)
	// No commas: 1,500 is two different numbers in different places.
	decimal = regexp.MustCompile(`^[-+]?(\d+(_\d+)*\.?\d*|\.\d+)(e[-+]?\d{1,4})?$`)
)

func normalize(word string) string {
	return strings.ToLower(strings.ReplaceAll(Trim(word), "\u2212", "-")) // the minus sign of typeset text
}

// An Integer is a whole number of any size.
type Integer struct {
	value *big.Int
	// IsPattern says that it was written in hexadecimal, octal or binary.
	IsPattern bool
}

// ParseInteger takes -5, +5, 0xff, 0o17, 0b101, 1_000, 5L, 5.0 and 1e3.
func ParseInteger(word string) (Integer, error) {
	word = strings.TrimSuffix(normalize(word), "l")
	if pattern.MatchString(word) {
		n, _ := new(big.Int).SetString(word, 0)
		return Integer{n, true}, nil
	}
	if decimal.MatchString(word) {
		if exact, ok := new(big.Rat).SetString(strings.ReplaceAll(word, "_", "")); ok && exact.IsInt() {
			return Integer{exact.Num(), false}, nil
		}
	}
	return Integer{}, ErrSyntax
}

// Fit returns n as a signed number of so many bits. If unsigned, those that fit
// only without a sign wrap around.
func (n Integer) Fit(bits int, unsigned bool) (int64, error) {
	spare := 64 - bits
	switch v := n.value; {
	case v.IsInt64() && v.Int64()<<spare>>spare == v.Int64():
		return v.Int64(), nil
	case unsigned && v.Sign() > 0 && v.BitLen() <= bits:
		return int64(v.Uint64()) << spare >> spare, nil
	}
	return 0, ErrRange
}

// ParseFloat takes those and 1.5, .5, 1.5f, 1.5d, 0x1p-2, inf and nan, and rounds to 32 or 64 bits.
func ParseFloat(word string, bits int) (float64, error) {
	word = normalize(word)
	if bare := strings.TrimRight(word, "fdl"); len(word)-len(bare) <= 1 && decimal.MatchString(bare) {
		word = strings.ReplaceAll(bare, "_", "")
	} else if n, err := ParseInteger(word); err == nil {
		word = n.value.String()
	}
	f, err := strconv.ParseFloat(word, bits)
	switch {
	case errors.Is(err, strconv.ErrSyntax):
		return 0, ErrSyntax
	case err != nil && math.IsInf(f, 0):
		return 0, ErrRange
	}
	return f, nil
}
