package policy

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// glob is a name pattern, split at its stars.
type glob []string

// parseGlob refuses what looks like another pattern language, or a typing
// slip: such a pattern would match nothing, and quietly disarm a deny rule.
func parseGlob(pattern string) (glob, error) {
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

// matches never backtracks: between stars, the earliest match is the best.
func (g glob) matches(name string) bool {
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
