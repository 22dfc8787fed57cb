package dialect

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// An Interface is IServiceManager as one copy of libbinder was compiled with it.
type Interface struct {
	Methods   []string // by name, as a fork may have its own
	Unions    []string // the lookups that return the Service union
	Metadata  bool     // that union holds a ServiceWithMetadata
	Versioned bool     // there is a sign of Android 12's stability word
}

func (i Interface) String() string {
	text := strconv.Itoa(len(i.Methods)) + " methods"
	for _, m := range slices.Backward(arrivals) {
		if slices.Contains(i.Methods, m.String()) {
			text += ", the newest " + m.String()
			break
		}
	}
	if len(i.Unions) > 0 {
		text += "; the Service union from " + strings.Join(i.Unions, " and ")
	}
	if i.Metadata {
		text += ", with metadata"
	}
	if i.Versioned {
		text += "; versioned stability"
	}
	return text
}

// arrivals are the methods that tell releases apart, in the order that they came.
var arrivals = []Method{
	TryUnregisterService, UpdatableViaApex, GetConnectionInfo, GetUpdatableNames, GetService2, CheckService2, CheckServiceAccess,
}

// Differences lists what i has otherwise than r.
func (i Interface) Differences(r *Release) (found []string) {
	own := make([]string, len(r.codes))
	for n, m := range r.codes {
		own[n] = m.String()
		has, union := slices.Contains(i.Methods, own[n]), slices.Contains(i.Unions, own[n])
		switch {
		case !has && m != CheckServiceAccess: // which was appended within a release
			found = append(found, "lacks "+own[n])
		case has && union != (r.Result(m) != BareBinder):
			found = append(found, "has another result for "+own[n])
		}
	}
	for _, name := range i.Methods {
		if !slices.Contains(own, name) {
			found = append(found, "adds "+name)
		}
	}
	if len(i.Unions) > 0 && r.HasAccessors() && i.Metadata != (r.second == UnionMetadata) {
		found = append(found, "has another Service union")
	}
	if i.Versioned && r.Format.Layout != Versioned {
		found = append(found, "has versioned stability")
	}
	return found
}

// Closest returns the release that differs least from i, and of several the
// one whose level is nearest to api.
func (i Interface) Closest(api int) *Release {
	// With the wrong stability word no lookup works; with a wrong code, most do.
	usable := slices.DeleteFunc(slices.Clone(Releases), func(r *Release) bool {
		return r.Legacy || i.Versioned && r.Format.Layout != Versioned
	})
	distance := func(r *Release) int { return max(r.API-api, api-r.API) }
	return slices.MinFunc(usable, func(a, b *Release) int {
		return cmp.Or(len(i.Differences(a))-len(i.Differences(b)), distance(a)-distance(b))
	})
}
