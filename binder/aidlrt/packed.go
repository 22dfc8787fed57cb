package aidlrt

import "github.com/go-svcmgr/servicemanager/binder"

// WritePacked writes the elements of an array of bytes, or of an enum backed by them.
func WritePacked[B ~int8 | ~uint8](p *binder.Parcel, elements []B) {
	raw, ok := any(elements).([]byte)
	if !ok {
		raw = make([]byte, len(elements))
		for i, element := range elements {
			raw[i] = byte(element)
		}
	}
	p.WriteRaw(raw)
}

// ReadPacked fills elements with what WritePacked wrote.
func ReadPacked[B ~int8 | ~uint8](r *Reader, elements []B) {
	raw := r.ReadRaw(len(elements))
	if plain, ok := any(elements).([]byte); ok {
		copy(plain, raw)
		return
	}
	for i, b := range raw {
		elements[i] = B(b)
	}
}
