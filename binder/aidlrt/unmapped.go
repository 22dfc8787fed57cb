package aidlrt

import (
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
)

// Unmapped stands for a parcelable that has no body in AIDL and was given no Go
// type with aidl2go's flag -type. A nil *Unmapped is null, and passes both ways.
// Anything else fails the call with an error that is [errors.ErrUnsupported],
// and reaches a remote caller as [binder.ErrUnsupportedOperation].
type Unmapped struct{}

type unmappedError struct{ name, what string }

func (e unmappedError) Error() string {
	return fmt.Sprintf("aidlrt: %s is not null, but %s has no body in AIDL: give it a Go type with aidl2go -type %[2]s=PATH.Name",
		e.what, e.name)
}

func (unmappedError) Unwrap() []error {
	return []error{errors.ErrUnsupported, binder.ErrUnsupportedOperation}
}

// WriteUnmapped writes null for nil. Otherwise it fails, naming the AIDL type and what v is.
func WriteUnmapped(p *binder.Parcel, v *Unmapped, name, what string) {
	if v != nil {
		p.Fail(unmappedError{name, what})
	}
	p.WriteInt32(0)
}

// ReadUnmapped reads a null, or fails as WriteUnmapped does.
func ReadUnmapped(r *Reader, name, what string) *Unmapped {
	if r.ReadPresence() {
		r.Fail(unmappedError{name, what})
	}
	return nil
}
