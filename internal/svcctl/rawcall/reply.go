package rawcall

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/go-svcmgr/servicemanager/binder"
)

const (
	wordSize = 4
	rowSize  = 16

	// firstTabbedAPI is Android 14, which lost the indent and the objects' line ends.
	firstTabbedAPI = 34
)

// A Reply is a parcel as it came.
type Reply struct {
	Data    []byte
	Objects []Object
}

// An Object is a binder or a descriptor in a reply.
type Object struct {
	Offset int    `json:"offset"`
	Type   string `json:"type"`  // the driver's code, such as sh* for a strong handle
	Value  uint64 `json:"value"` // the handle or descriptor, in this process
}

func newReply(data []byte, offsets []int) Reply {
	const valueOffset, valueEnd = 8, 16
	r := Reply{Data: data, Objects: []Object{}}
	for _, offset := range offsets {
		if offset >= 0 && offset <= len(data)-valueEnd {
			o := data[offset:]
			r.Objects = append(r.Objects, Object{
				Offset: offset, Type: printable([]byte{o[3], o[2], o[1]}), Value: binary.LittleEndian.Uint64(o[valueOffset:]),
			})
		}
	}
	return r
}

// Format returns the reply as the service command of that API level prints it.
func (r Reply) Format(api int) string {
	if len(r.Data) == 0 {
		return "Parcel(NULL)"
	}
	start, rowStart, objectStart := "\t", "\n", ""
	if api < firstTabbedAPI {
		start, rowStart, objectStart = "", "\n  ", "\n"
	}
	text := []byte("Parcel(" + start)
	if len(r.Data) <= rowSize {
		text = fmt.Appendf(text, "%s '%s'", hexWords(r.Data, 0), printable(r.Data))
	} else {
		for offset := 0; offset < len(r.Data); offset += rowSize {
			row := r.Data[offset:min(offset+rowSize, len(r.Data))]
			text = fmt.Appendf(text, "%s0x%08x: %s '%-*s'", rowStart, offset, hexWords(row, 2*wordSize), rowSize, printable(row))
		}
	}
	for i, o := range r.Objects {
		text = fmt.Appendf(text, "%sObject #%d @ %#x: '%s' = %d", objectStart, i, o.Offset, o.Type, o.Value)
	}
	return string(text) + ")"
}

// hexWords fills a row's four slots, each to at least width characters.
func hexWords(row []byte, width int) string {
	var slots [rowSize / wordSize]string
	for i := range slots {
		word := slices.Clone(row[min(i*wordSize, len(row)):min((i+1)*wordSize, len(row))])
		slices.Reverse(word)
		slots[i] = fmt.Sprintf("%-*s", width, hex.EncodeToString(word))
	}
	return strings.Join(slots[:], " ")
}

func printable(data []byte) string {
	text := slices.Clone(data)
	for i, c := range text {
		if c < ' ' || c > '~' {
			text[i] = '.'
		}
	}
	return string(text)
}

// FormatStatus returns what service prints for a call that failed.
func FormatStatus(status binder.Status) string {
	return fmt.Sprintf("Parcel(Error: %#x %q)", uintptr(status), strerror(-int32(status)))
}

// strerror has Android's words for the numbers that libbinder uses. Go's are
// those of glibc, in lower case.
func strerror(number int32) string {
	switch errno := syscall.Errno(number); {
	case errno == syscall.EBADMSG:
		return "Not a data message"
	case errno == syscall.EIO:
		return "I/O error"
	case errno == syscall.EAGAIN:
		return "Try again"
	case errno == syscall.ENOMEM:
		return "Out of memory"
	case number > 0 && !strings.HasPrefix(errno.Error(), "errno "):
		text := errno.Error()
		return strings.ToUpper(text[:1]) + text[1:]
	}
	return fmt.Sprintf("Unknown error %d", number)
}
