package androidtest

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"
)

// Offsets within a node.
const (
	propertyField = 4
	leftField     = 8
	rightField    = 12
	childrenField = 16
	nameField     = 20
)

// Area returns a property file as init writes one.
func Area(props map[string]string) []byte {
	a := &area{data: make([]byte, nameField+92)} // the root node, and room for a value being changed
	for _, name := range slices.Sorted(maps.Keys(props)) {
		node := 0
		for segment := range strings.SplitSeq(name, ".") {
			node = a.child(node+childrenField, segment)
		}
		a.put(node+propertyField, a.property(name, props[name]))
	}
	header := make([]byte, 128)
	binary.LittleEndian.PutUint32(header, uint32(len(a.data)))
	copy(header[8:], "PROP\xab\xd0\x6e\xfc")
	return slices.Concat(header, a.data)
}

type area struct{ data []byte }

func (a *area) get(at int) int    { return int(binary.LittleEndian.Uint32(a.data[at:])) }
func (a *area) put(at, value int) { binary.LittleEndian.PutUint32(a.data[at:], uint32(value)) }

// add appends a zeroed structure of that size, followed by text.
func (a *area) add(size int, text string) int {
	at := len(a.data)
	a.data = append(a.data, make([]byte, size+(len(text)+4)&^3)...)
	copy(a.data[at+size:], text)
	return at
}

func (a *area) child(link int, segment string) int {
	for node := a.get(link); node != 0; node = a.get(link) {
		switch name := string(a.data[node+nameField:][:a.get(node)]); {
		case name == segment:
			return node
		case len(segment) < len(name), len(segment) == len(name) && segment < name:
			link = node + leftField
		default:
			link = node + rightField
		}
	}
	node := a.add(nameField, segment)
	a.put(node, len(segment))
	a.put(link, node)
	return node
}

func (a *area) property(name, value string) int {
	at := a.add(4+92, name)
	if len(value) < 92 {
		a.put(at, len(value)<<24)
		copy(a.data[at+4:], value)
		return at
	}
	const notice = "too long for this reader"
	a.put(at, len(notice)<<24|1<<16)
	copy(a.data[at+4:], notice)
	a.put(at+4+56, a.add(0, value)-at)
	return at
}
