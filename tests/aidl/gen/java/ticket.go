// Package java is ../../testdata/demo with -java-nulls and -type.
package java

import (
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// Ticket is what a user writes for a parcelable without a body.
type Ticket struct{ Seat int32 }

// WriteParcel writes t.
func (t *Ticket) WriteParcel(p *binder.Parcel) { p.WriteInt32(t.Seat) }

// ReadParcel replaces t.
func (t *Ticket) ReadParcel(r *aidlrt.Reader) { t.Seat = r.ReadInt32() }
