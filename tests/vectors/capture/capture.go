// Package capture reads the recorded traffic in tests/vectors/testdata.
package capture

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/tests/vectors"
)

// File is the recording of one stock manager.
type File struct {
	Name    string // such as "api35r6"
	Release string // the matching value of --api, such as "35-qpr1"
	API     int
	Count   int // how many lines it has
}

// Files lists every recording, oldest release first.
var Files = []File{
	{"api23", "23", 23, 81},
	{"api27", "27", 27, 83},
	{"api28", "28", 28, 104},
	{"api29", "29", 29, 104},
	{"api30", "30", 30, 178},
	{"api31", "31", 31, 185},
	{"api33", "33", 33, 188},
	{"api34", "34", 34, 190},
	{"api35r1", "35-qpr0", 35, 190},
	{"api35r6", "35-qpr1", 35, 202},
	{"api35", "35-qpr2", 35, 206},
	{"api36", "36", 36, 214},
}

// Legacy reports whether the manager is the C one, of Android 10 or earlier.
func (f File) Legacy() bool { return f.API < 30 }

// Line is one transaction, as the manager saw it.
type Line struct {
	Number   int    // in its file, from 1
	Name     string // what the caller was doing
	Method   string // such as "addService" or "PING"
	Callback bool   // sent by the manager, not to it
	Code     uint32
	Flags    uint32
	Request  Message
	Reply    Message // empty for a one-way call
}

// Oneway reports whether the sender expected no reply.
func (l Line) Oneway() bool { return l.Flags&flagOneway != 0 }

func (l Line) String() string { return fmt.Sprintf("line %d (%s: %s)", l.Number, l.Name, l.Method) }

const (
	flagOneway = 0x01
	flagStatus = 0x08
)

// Lines returns the file's transactions in order.
func (f File) Lines(t testing.TB) []Line {
	t.Helper()
	data, err := vectors.Files.ReadFile("testdata/" + f.Name + ".jsonl")
	require.NoError(t, err)
	var lines []Line
	for text := range bytes.Lines(data) {
		var r record
		require.NoError(t, json.Unmarshal(text, &r), "%s:%d", f.Name, len(lines)+1)
		lines = append(lines, r.line(len(lines)+1))
	}
	require.Len(t, lines, f.Count)
	return lines
}

type record struct {
	Name, Direction, Method string
	Code, Flags             uint32
	Request, Reply          hexBytes
	RequestOffsets          []int  `json:"request_offsets"`
	ReplyOffsets            []int  `json:"reply_offsets"`
	ReplyFlags              uint32 `json:"reply_flags"`
}

func (r record) line(number int) Line {
	return Line{
		Number:   number,
		Name:     r.Name,
		Method:   r.Method,
		Callback: r.Direction == "from-manager",
		Code:     r.Code,
		Flags:    r.Flags,
		Request:  Message{Data: r.Request, Offsets: r.RequestOffsets},
		Reply:    Message{Data: r.Reply, Offsets: r.ReplyOffsets, Status: r.ReplyFlags&flagStatus != 0},
	}
}

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}
