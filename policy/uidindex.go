package policy

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"
)

// uidRange includes both its ends.
type uidRange struct{ first, last uint32 }

func mergeRanges(ranges []uidRange) []uidRange {
	slices.SortFunc(ranges, func(a, b uidRange) int { return cmp.Compare(a.first, b.first) })
	var merged []uidRange
	for _, r := range ranges {
		if n := len(merged); n > 0 && r.first <= merged[n-1].last {
			merged[n-1].last = max(merged[n-1].last, r.last)
		} else {
			merged = append(merged, r)
		}
	}
	return merged
}

// uidIndex tells which rules cover a uid. It cuts the uids into spans within
// which the answer is the same, so its size depends on the rules alone.
type uidIndex struct {
	starts []uint32 // of the spans, ascending from 0
	words  int      // in one span's bit set
	bits   []uint64 // the spans' bit sets, one after another

	// recent saves the search, with a uid above its offset. Its zero value is true:
	// uid 0 is in the first span.
	recent [256]atomic.Uint64
}

func (x *uidIndex) build(rules []rule) {
	x.starts, x.words = []uint32{0}, wordsFor(len(rules))
	for _, r := range rules {
		for _, uids := range r.uids {
			x.starts = append(x.starts, uids.first)
			if uids.last < math.MaxUint32 {
				x.starts = append(x.starts, uids.last+1)
			}
		}
	}
	slices.Sort(x.starts)
	x.starts = slices.Clone(slices.Compact(x.starts))
	x.bits = make([]uint64, len(x.starts)*x.words)
	for i, r := range rules {
		for _, uids := range r.uids {
			for span := x.spanOf(uids.first); span < len(x.starts) && x.starts[span] <= uids.last; span++ {
				setBit(x.bits[span*x.words:], i)
			}
		}
	}
}

func (x *uidIndex) spanOf(uid uint32) int {
	span, exact := slices.BinarySearch(x.starts, uid)
	if !exact {
		span--
	}
	return span
}

// offsetOf returns where in bits the uid's set starts.
func (x *uidIndex) offsetOf(uid uint32) int {
	slot := &x.recent[uint8(uid)]
	known := slot.Load()
	if uint32(known>>32) != uid {
		known = uint64(uid)<<32 | uint64(x.spanOf(uid)*x.words)
		slot.Store(known)
	}
	return int(uint32(known))
}

func wordsFor(bits int) int { return max(1, (bits+63)/64) }

func setBit(set []uint64, i int) { set[i/64] |= 1 << (i % 64) }
