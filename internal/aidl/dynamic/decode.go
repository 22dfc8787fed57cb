package dynamic

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"os"
	"strconv"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// decoder shows what a reply holds. It shows null even where the type forbids
// it, as services written in Java send that freely.
type decoder struct {
	*aidlrt.Reader
	out []byte
}

func decode(r *aidlrt.Reader, t *model.Type) json.RawMessage {
	d := decoder{Reader: r}
	d.value(t)
	return d.out
}

func (d *decoder) text(s string)   { d.out = append(d.out, s...) }
func (d *decoder) quoted(s string) { d.out = appendQuoted(d.out, s) }

func (d *decoder) value(t *model.Type) {
	switch t.Kind {
	case model.Array, model.List, model.FixedArray:
		d.array(t)
	case model.Parcelable, model.Union:
		d.structure(t)
	case model.Binder, model.Interface:
		d.object(d.ReadObject())
	case model.Map:
		d.typedMap(t)
	case model.AnyList, model.AnyMap, model.Opaque:
		d.androidValue(t)
	case model.FileDescriptor:
		d.file(d.ReadFile())
	case model.ParcelFileDescriptor:
		d.file(aidlrt.ReadFile(d.Reader))
	case model.Long, model.Int, model.Byte, model.Enum:
		d.integer(t)
	default:
		d.scalar(t.Kind)
	}
}

func (d *decoder) scalar(kind model.Kind) {
	switch kind {
	case model.Boolean:
		d.text(strconv.FormatBool(d.ReadBool()))
	case model.Char:
		d.quoted(string(rune(uint16(d.ReadInt32()))))
	case model.Float:
		d.float(float64(d.ReadFloat32()), 32)
	case model.Double:
		d.float(d.ReadFloat64(), 64)
	default:
		d.nullable(d.ReadNullableString())
	}
}

func (d *decoder) nullable(s *string) {
	if s == nil {
		d.text("null")
		return
	}
	d.quoted(*s)
}

func (d *decoder) float(f float64, bits int) {
	number := strconv.FormatFloat(f, 'g', -1, bits)
	if math.IsNaN(f) || math.IsInf(f, 0) {
		d.quoted(number) // JSON has no such numbers
		return
	}
	d.text(number)
}

func (d *decoder) integer(t *model.Type) {
	switch t.Wire() {
	case model.Long:
		d.number(t, d.ReadInt64())
	case model.Byte:
		d.number(t, int64(int8(d.ReadInt32())))
	default:
		d.number(t, int64(d.ReadInt32()))
	}
}

// number shows an enum's value by name if it has one.
func (d *decoder) number(t *model.Type, n int64) {
	if t.Kind == model.Enum {
		for _, c := range t.Decl.Constants {
			if c.Value.Int == n {
				d.quoted(c.Name)
				return
			}
		}
	}
	d.text(strconv.FormatInt(n, 10))
}

func (d *decoder) object(object *binder.Object) {
	if object == nil {
		d.text("null")
		return
	}
	object.Release()
	d.quoted("binder")
}

func (d *decoder) file(f *os.File) {
	if f == nil {
		d.text("null")
		return
	}
	_ = f.Close()
	d.quoted("file")
}

// length returns -1 for null.
func (d *decoder) length(t *model.Type) int {
	switch {
	case t.Kind != model.FixedArray:
		return d.ReadLength(1)
	case d.ReadFixedLength(t.Len):
		return t.Len
	}
	return -1
}

func (d *decoder) array(t *model.Type) {
	n := d.length(t)
	switch {
	case n < 0:
		d.text("null")
	case t.Elem.Kind == model.Byte:
		d.quoted(hex.EncodeToString(d.ReadRaw(n)))
	case t.Packed():
		packed := d.ReadRaw(n)
		d.list(len(packed), func(i int) { d.number(t.Elem, int64(int8(packed[i]))) })
	default:
		d.list(n, func(int) { d.value(t.Elem) })
	}
}

func (d *decoder) list(n int, element func(i int)) {
	d.text("[")
	for i := 0; i < n && d.Err() == nil; i++ {
		if i > 0 {
			d.text(", ")
		}
		element(i)
	}
	d.text("]")
}

// structure leaves out the fields that the service did not send.
func (d *decoder) structure(t *model.Type) {
	if !d.ReadPresence() {
		d.text("null")
		return
	}
	fields := t.Decl.Fields
	d.text("{")
	if t.Kind == model.Union {
		d.ReadUnion(len(fields), func(tag int32) { d.field(t.Decl, 0, fields[tag]) })
	} else {
		d.ReadSized(func() {
			for i := 0; i < len(fields) && d.Remaining() > 0; i++ {
				d.field(t.Decl, i, fields[i])
			}
		})
	}
	d.text("}")
}

func (d *decoder) field(owner *model.Decl, index int, f *model.Field) {
	d.out = appendKey(d.out, index, f.Name)
	if f.Type.Kind != model.Holder {
		d.value(f.Type)
		return
	}
	if name := aidlrt.ReadHolder(d.Reader, owner.VINTF).Name(); name != "" {
		d.quoted(name)
	} else {
		d.text("null")
	}
}
