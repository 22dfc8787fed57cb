package android

import (
	"strings"
	"unicode"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// A Parcelable makes a [Value] of a generated parcelable, or of your own. It is
// read back as an [Opaque].
type Parcelable struct{ Value aidlrt.Parcelable }

// Parcelables is a Parcelable[]. Its elements are nil, a [Parcelable], or of
// this package's types that have a ParcelableName, apart from CharSequence.
type Parcelables []Value

// A class is a parcelable as it is written.
type class interface {
	ParcelableName() string
	WriteParcel(p *binder.Parcel)
}

// javaName returns the name by which Java loads a class: a.b.Outer$Inner.
func javaName(v class) string {
	name := v.ParcelableName()
	if name == URI("").ParcelableName() {
		return uriClass
	}
	for i, r := range name {
		if unicode.IsUpper(r) && (i == 0 || name[i-1] == '.') {
			return name[:i] + strings.ReplaceAll(name[i:], ".", "$")
		}
	}
	return name
}

func (v Parcelable) writeValue(c *codec) {
	if v.Value == nil {
		c.writeValue(nil)
		return
	}
	c.writeClassValue(v.Value)
}

func (v Parcelables) writeValue(c *codec) {
	writeArray(c, tagParcelables, v, func(element Value) {
		switch element := element.(type) {
		case nil:
			c.writeParcelable(nil)
		case Parcelable:
			c.writeParcelable(element.Value)
		case class:
			c.nest(func() { c.writeParcelable(element) })
		default:
			c.Fail(unsupported("a %T in Parcelables is no parcelable", element))
		}
	})
}

func (c *codec) writeClassValue(v class) {
	c.writeTagged(tagParcelable, func() { c.writeParcelable(v) })
}

// writeParcelable writes the name of a class, and the object.
func (c *codec) writeParcelable(v class) {
	if v == nil {
		c.WriteNullableString(nil)
		return
	}
	c.WriteString(javaName(v))
	switch v := v.(type) {
	case interface{ writeNested(c *codec) }:
		v.writeNested(c)
	case CharSequence:
		c.Fail(unsupported("a CharSequence is no parcelable"))
	default:
		v.WriteParcel(c.Parcel)
	}
}

// These go on with the codec that they are nested in, for its depth.
func (b Bundle) writeNested(c *codec)            { c.writeBundle(b) }
func (b PersistableBundle) writeNested(c *codec) { c.writePersistable(b) }
func (i Intent) writeNested(c *codec)            { c.writeIntent(&i) }

func (c *codec) readParcelable() (v Value) {
	if name := c.ReadNullableString(); name != nil {
		c.nest(func() { v = c.readClass(*name) })
	}
	return v
}

func (c *codec) readClass(name string) Value {
	switch name {
	case "android.os.Bundle":
		return c.readBundle()
	case "android.os.PersistableBundle":
		return PersistableBundle(c.readBundle())
	case "android.content.Intent":
		return *c.readIntent()
	case uriClass, "android.net.Uri$OpaqueUri", "android.net.Uri$HierarchicalUri":
		return c.readURI()
	case "android.util.SizeF":
		c.skipWords(2)
		return skipped{}
	case "android.os.ParcelFileDescriptor":
		c.discard(func() {
			if hasStatusChannel := c.ReadBool(); hasStatusChannel {
				c.ReadFile()
			}
			c.ReadFile()
		})
		return skipped{}
	}
	if read, ok := flatClasses[name]; ok {
		return read(aidlrt.NewReader(c.Parcel))
	}
	c.Fail(unsupported("a parcelable of the class %q, whose end cannot be found", name))
	return nil
}

// flatClasses reads those of our classes that hold no values.
var flatClasses = map[string]func(*aidlrt.Reader) Value{
	ComponentName{}.ParcelableName():  readFlat[ComponentName],
	UserHandle(0).ParcelableName():    readFlat[UserHandle],
	Point{}.ParcelableName():          readFlat[Point],
	Account{}.ParcelableName():        readFlat[Account],
	Network(0).ParcelableName():       readFlat[Network],
	ParcelUUID{}.ParcelableName():     readFlat[ParcelUUID],
	WorkSource{}.ParcelableName():     readFlat[WorkSource],
	Rect{}.ParcelableName():           readFlat[Rect],
	ResultReceiver{}.ParcelableName(): readFlat[ResultReceiver],
	RemoteCallback{}.ParcelableName(): readFlat[RemoteCallback],
	PendingIntent{}.ParcelableName():  readFlat[PendingIntent],
	IntentSender{}.ParcelableName():   readFlat[IntentSender],
	Messenger{}.ParcelableName():      readFlat[Messenger],
}

func readFlat[T Value, P interface {
	*T
	aidlrt.Parcelable
}](r *aidlrt.Reader) Value {
	var v T
	P(&v).ReadParcel(r)
	return v
}
