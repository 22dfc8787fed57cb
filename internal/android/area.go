package android

import (
	"cmp"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	propertyArea = "dev/__properties__"

	areaHeaderSize = 128
	areaMagic      = 0x504f5250
	areaVersion    = 0xfc6ed0ab

	valueSize    = 92 // with its NUL
	maxLongValue = 4096
	maxNameSize  = 1024
	maxSiblings  = 1 << 14 // ends the walk of a tree that has a loop
)

// The words of a node.
const (
	nodeNameLength = iota
	nodeProperty
	nodeLeft
	nodeRight
	nodeChildren
	nodeWords
)

// readProperty looks a name up in the property area at path.
func readProperty(path, name string) (value string, ok bool) {
	for _, file := range areaFiles(path, name) {
		// Android's policy audits a forbidden open, but not this question.
		if unix.Access(file, unix.R_OK) != nil {
			continue
		}
		withMapped(file, func(area image) { value, ok = findProperty(area, name) })
		if ok {
			break
		}
	}
	return value, ok
}

// areaFiles returns the files that may hold name.
func areaFiles(path, name string) []string {
	if info, err := os.Stat(path); err != nil {
		return nil
	} else if !info.IsDir() {
		return []string{path} // before Android 7
	}
	var context string
	withMapped(filepath.Join(path, "property_info"), func(info image) { context = findContext(info, name) })
	if context != "" && !strings.Contains(context, "/") {
		return []string{filepath.Join(path, context)}
	}
	// Android 7 and 8 have no index, and let only root list the directory.
	files := []string{filepath.Join(path, "u:object_r:default_prop:s0")}
	entries, _ := os.ReadDir(path)
	for _, entry := range entries {
		files = append(files, filepath.Join(path, entry.Name()))
	}
	return files
}

func findProperty(area image, name string) (string, bool) {
	if area.word(2) != areaMagic || area.word(3) != areaVersion {
		return "", false
	}
	data := area.from(areaHeaderSize)
	node := data
	for segment := range strings.SplitSeq(name, ".") {
		node = findSibling(data, node.word(nodeChildren), segment)
	}
	if node.word(nodeProperty) == 0 {
		return "", false
	}
	return readValue(data.from(node.word(nodeProperty)))
}

func findSibling(data image, offset uint32, segment string) image {
	for steps := 0; offset != 0 && steps < maxSiblings; steps++ {
		node := data.from(offset)
		name := node.from(4 * nodeWords).text(min(node.word(nodeNameLength), maxNameSize))
		switch order := cmp.Or(len(segment)-len(name), strings.Compare(segment, string(name))); {
		case order < 0:
			offset = node.word(nodeLeft)
		case order > 0:
			offset = node.word(nodeRight)
		default:
			return node
		}
	}
	return nil
}

func readValue(property image) (string, bool) {
	const (
		beingWritten   = 1
		isLong         = 1 << 16
		longOffsetWord = 15 // after the serial and a 56-byte notice for old readers
		attempts       = 1000
	)
	if len(property) < 4+valueSize {
		return "", false
	}
	for range attempts {
		serial := property.word(0)
		text := property.from(4).text(min(serial>>24, valueSize-1))
		if serial&isLong != 0 {
			text = property.from(property.word(longOffsetWord)).text(maxLongValue)
		}
		if value := string(text); serial&beingWritten == 0 && property.word(0) == serial {
			return value, true
		}
		runtime.Gosched()
	}
	return "", false
}
