// Package aidlrt supports the code that aidl2go generates.
//
// Programs need little from it: [Holder], which is AIDL's ParcelableHolder,
// [PermissionChecker] for a stub with @EnforcePermission, [Parcelable] for a type
// that they map themselves, and [NewReader], to read a generated type from a
// parcel by hand. The rest is for generated code, and is kept compatible for its sake.
package aidlrt

import "github.com/go-svcmgr/servicemanager/binder"

// Parcelable is implemented by pointers to generated parcelables and unions, and
// to the types that aidl2go is given with -type. Their zero value must be usable.
type Parcelable interface {
	// ParcelableName returns the full AIDL name of the type.
	ParcelableName() string

	// WriteParcel writes the value, without the word in front that says it is not null.
	WriteParcel(p *binder.Parcel)

	// ReadParcel reads what WriteParcel wrote. Fields that an older peer does
	// not know keep their values.
	ReadParcel(r *Reader)
}
