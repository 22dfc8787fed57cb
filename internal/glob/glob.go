// Package glob matches service names against patterns, in which * stands for
// any run of characters, / included.
package glob

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// Pattern is a name pattern, split at its stars.
type Pattern []string

// Parse refuses what looks like another pattern language, or a typing
// slip: such a pattern would match nothing, and quietly disarm a deny rule.
func Parse(pattern string) (Pattern, error) {
	if pattern == "" {
		return nil, errors.New(`an empty name matches nothing; use "*" for every name`)
	}
	for _, r := range pattern {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("*_-./@:#=~", r) {
			return nil, fmt.Errorf("name %q holds %+q; * is the only wildcard, and can stand in for unusual characters", pattern, r)
		}
	}
	return strings.Split(pattern, "*"), nil
}

// Matches never backtracks: between stars, the earliest match is the best.
func (g Pattern) Matches(name string) bool {
	if len(g) == 1 {
		return name == g[0]
	}
	rest, ok := strings.CutPrefix(name, g[0])
	if !ok {
		return false
	}
	for _, part := range g[1 : len(g)-1] {
		if _, rest, ok = strings.Cut(rest, part); !ok {
			return false
		}
	}
	return strings.HasSuffix(rest, g[len(g)-1])
}
