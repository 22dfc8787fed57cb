package android

import (
	"bytes"
	"encoding/binary"

	"golang.org/x/sys/unix"
)

const maxMappedSize = 64 << 20

// withMapped calls use with the contents of a regular file, and reports whether it could.
func withMapped(path string, use func(image)) bool {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
	if err != nil {
		return false
	}
	defer func() { _ = unix.Close(fd) }()
	var stat unix.Stat_t
	if unix.Fstat(fd, &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFREG || stat.Size > maxMappedSize {
		return false
	}
	data, err := unix.Mmap(fd, 0, int(stat.Size), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return false
	}
	defer func() { _ = unix.Munmap(data) }()
	use(data)
	return true
}

// image is a file of structures that point at each other by offset. Reads
// outside it give zeros, which every such structure takes for "none".
type image []byte

func (m image) from(offset uint32) image {
	if uint64(offset) > uint64(len(m)) {
		return nil
	}
	return m[offset:]
}

// word returns the index-th u32.
func (m image) word(index uint32) uint32 {
	if uint64(index) >= uint64(len(m)/4) {
		return 0
	}
	return binary.LittleEndian.Uint32(m[4*index:])
}

// text returns what comes before the first NUL, up to limit bytes.
func (m image) text(limit uint32) []byte {
	if uint64(limit) < uint64(len(m)) {
		m = m[:limit]
	}
	text, _, _ := bytes.Cut(m, []byte{0})
	return text
}
