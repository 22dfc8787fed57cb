package android

import "strings"

// The words of the index's header, of a node of its trie, and of an entry.
// A list is a count followed by the offset of an array of offsets.
const (
	infoMinimumVersion = 1
	infoContexts       = 3
	infoRoot           = 5

	trieEntry    = 0
	trieChildren = 1
	triePrefixes = 3
	trieExact    = 5

	entryName    = 0
	entryContext = 2

	noContext = ^uint32(0)
)

// findContext returns the SELinux context that the index, property_info, gives
// a property. The most specific rule wins.
func findContext(info image, name string) string {
	if info.word(infoMinimumVersion) > 1 {
		return ""
	}
	context := noContext
	apply := func(entry image) {
		if entry != nil && entry.word(entryContext) != noContext {
			context = entry.word(entryContext)
		}
	}
	nameOf := func(entry image) string { return string(info.from(entry.word(entryName)).text(maxNameSize)) }
	entryOf := func(node image) image { return info.from(node.word(trieEntry)) }

	for node := info.from(info.word(infoRoot)); ; {
		apply(entryOf(node))
		apply(findInList(info, node, triePrefixes, func(e image) bool { return strings.HasPrefix(name, nameOf(e)) }))
		segment, rest, more := strings.Cut(name, ".")
		child := findInList(info, node, trieChildren, func(n image) bool { return more && nameOf(entryOf(n)) == segment })
		if child == nil {
			apply(findInList(info, node, trieExact, func(e image) bool { return nameOf(e) == name }))
			break
		}
		node, name = child, rest
	}
	contexts := info.from(info.word(infoContexts))
	if context >= contexts.word(0) {
		return ""
	}
	return string(info.from(contexts.word(1 + context)).text(maxNameSize))
}

func findInList(info, node image, list uint32, matches func(image) bool) image {
	offsets := info.from(node.word(list + 1))
	for i := range min(node.word(list), uint32(len(offsets)/4), maxSiblings) {
		if item := info.from(offsets.word(i)); matches(item) {
			return item
		}
	}
	return nil
}
