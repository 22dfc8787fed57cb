package aidlrt

import (
	"maps"
	"slices"

	"github.com/go-svcmgr/servicemanager/binder"
)

// WriteMap writes a Map<String, V>, in the order of its keys.
func WriteMap[V any](p *binder.Parcel, entries map[string]V, write func(value V)) {
	p.WriteInt32(int32(len(entries)))
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		p.WriteString(key)
		write(entries[key])
	}
}

// ReadMap reads a Map<String, V>. It returns nil for null and on failure.
func ReadMap[V any](r *Reader, read func() V) map[string]V {
	const leastEntrySize = 8
	n := r.ReadLength(leastEntrySize)
	// A map may be half empty, and even a small one has room for eight entries.
	if room := max(2*n, 8); n < 0 || !r.allocate(sizeOf[string](room)+sizeOf[V](min(room, 8*n))) {
		return nil
	}
	entries := make(map[string]V, n)
	for range n {
		key := r.ReadString()
		entries[key] = read()
		if r.Err() != nil {
			return nil
		}
	}
	return entries
}
