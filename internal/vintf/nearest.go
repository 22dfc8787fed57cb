package vintf

// maxCompared bounds the work that a caller's name can cause. No longer name can be registered.
const maxCompared = 127

// Nearest returns the declared name that takes the fewest edits to reach from
// name, or "" if nothing is declared.
func (m *Manifests) Nearest(name string) string {
	nearest, best := "", maxCompared+1
	for _, in := range m.all() {
		if d := editDistance(clip(name), clip(in.Name), best); d < best {
			nearest, best = in.Name, d
		}
	}
	return nearest
}

func clip(name string) string { return name[:min(len(name), maxCompared)] }

// editDistance returns the Levenshtein distance, or limit as soon as it cannot be less.
func editDistance(a, b string, limit int) int {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	if max(len(a)-len(b), len(b)-len(a)) >= limit {
		return limit
	}
	var row [maxCompared + 1]int
	for j := range len(b) + 1 {
		row[j] = j
	}
	for i := range len(a) {
		diagonal, least := row[0], i+1
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
			least = min(least, row[j+1])
		}
		if least >= limit {
			return limit
		}
	}
	return row[len(b)]
}
