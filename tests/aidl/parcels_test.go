package aidl_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"slices"
	"testing"
	"unicode/utf16"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// wire spells out a parcel: an int is a word, a string is UTF-16, []byte is raw.
// It shares no code with the library.
type wire []any

type flat int

const (
	someBinder flat = iota
	nullBinder
	someFile
)

const systemStability = 0x0c

func (w wire) message() capture.Message {
	var m capture.Message
	w.appendTo(&m)
	return m.Masked()
}

func (w wire) appendTo(m *capture.Message) {
	le := binary.LittleEndian
	for _, item := range w {
		switch v := item.(type) {
		case int:
			m.Data = le.AppendUint32(m.Data, uint32(v))
		case int64:
			m.Data = le.AppendUint64(m.Data, uint64(v))
		case float32:
			m.Data = le.AppendUint32(m.Data, math.Float32bits(v))
		case float64:
			m.Data = le.AppendUint64(m.Data, math.Float64bits(v))
		case []byte:
			m.Data = append(m.Data, v...)
		case string:
			units := utf16.Encode([]rune(v))
			m.Data = le.AppendUint32(m.Data, uint32(len(units)))
			for _, unit := range append(units, make([]uint16, 2-len(units)%2)...) {
				m.Data = le.AppendUint16(m.Data, unit)
			}
		case flat:
			v.appendTo(m)
		case wire:
			v.appendTo(m)
		default:
			panic(fmt.Sprintf("%T in a wire", item))
		}
	}
}

func (f flat) appendTo(m *capture.Message) {
	if f != nullBinder {
		m.Offsets = append(m.Offsets, len(m.Data))
	}
	rest := make([]byte, capture.ObjectSize-4)
	map[flat]wire{
		someBinder: {capture.TypeHandle, rest, systemStability},
		nullBinder: {capture.TypeBinder, rest, 0},
		someFile:   {capture.TypeFD, rest},
	}[f].appendTo(m)
}

// header is the interface token of Android 11 and later.
func header(descriptor string) wire { return wire{math.MinInt32, -1, 0x53595354, descriptor} }

func contents(p *binder.Parcel) capture.Message {
	return capture.Message{Data: p.Data(), Offsets: p.ObjectOffsets()}.Masked()
}

// fill writes m, with new objects and files where it has any.
func fill(p *binder.Parcel, m capture.Message) {
	start := p.Position()
	for _, offset := range m.Offsets {
		p.WriteRaw(m.Data[p.Position()-start : offset])
		if m.Object(offset).Type != capture.TypeFD {
			level := binder.Stability(m.Int32(offset + capture.ObjectSize))
			p.WriteObject(binder.NewObject("", nil, binder.WithStability(level)))
			continue
		}
		f, err := os.Open(os.DevNull)
		p.Fail(err)
		p.WriteFile(f)
		f.Close()
	}
	p.WriteRaw(m.Data[p.Position()-start:])
}

// peer stands for a service that we did not write. It keeps the request and gives a fixed reply.
type peer struct {
	reply   capture.Message
	code    uint32
	request capture.Message
}

func (s *peer) object() *binder.Object { return binder.NewObject("", s, binder.WithRawParcels()) }

func (s *peer) ServeBinder(_ context.Context, code uint32, in, out *binder.Parcel) error {
	s.code, s.request = code, contents(in)
	fill(out, s.reply)
	return nil
}

// exchange sends a request as it is, and returns the reply.
func exchange(t *testing.T, service *binder.Object, code uint32, request capture.Message) (reply capture.Message, err error) {
	err = service.Transact(t.Context(), code,
		func(p *binder.Parcel) { fill(p, request) },
		func(p *binder.Parcel) { reply = contents(p) })
	return reply, err
}

func repeat(n int, items ...any) wire { return slices.Repeat(wire(items), n) }
