package android

import (
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// A Rect is android.graphics.Rect.
type Rect struct{ Left, Top, Right, Bottom int32 }

// ParcelableName returns "android.graphics.Rect".
func (Rect) ParcelableName() string { return "android.graphics.Rect" }

// WriteParcel writes v.
func (v Rect) WriteParcel(p *binder.Parcel) {
	for _, edge := range [...]int32{v.Left, v.Top, v.Right, v.Bottom} {
		p.WriteInt32(edge)
	}
}

// ReadParcel replaces v.
func (v *Rect) ReadParcel(r *aidlrt.Reader) {
	*v = Rect{r.ReadInt32(), r.ReadInt32(), r.ReadInt32(), r.ReadInt32()}
}

func (v Rect) writeValue(c *codec) { c.writeClassValue(v) }

// A Point is android.graphics.Point.
type Point struct{ X, Y int32 }

// ParcelableName returns "android.graphics.Point".
func (Point) ParcelableName() string { return "android.graphics.Point" }

// WriteParcel writes v.
func (v Point) WriteParcel(p *binder.Parcel) {
	p.WriteInt32(v.X)
	p.WriteInt32(v.Y)
}

// ReadParcel replaces v.
func (v *Point) ReadParcel(r *aidlrt.Reader) { *v = Point{r.ReadInt32(), r.ReadInt32()} }

func (v Point) writeValue(c *codec) { c.writeClassValue(v) }
