// Package android has the types that Android's own services take and return,
// and that AIDL files name without defining: [Bundle], [Intent], [URI] and the like.
// Code from aidl2go uses them by itself.
//
//	intent := android.Intent{
//		Action: "android.intent.action.VIEW",
//		Data:   "https://example.com/",
//		Extras: android.Bundle{"count": android.Int(3)},
//	}
//	count, ok := intent.Extras["count"].(android.Int)
//
// By hand, write one with WriteParcel and read one with ReadParcel and
// [aidlrt.NewReader]. In AIDL a word goes in front of each but [List] and [Map]:
// 1, or 0 for null.
//
// Layouts differ between releases, and follow [binder.Parcel.APILevel]. A value
// that this package cannot decode arrives as an [Opaque], and can be sent on.
// Values nest at most 64 deep.
//
// The binders in these types are lent and handed over as package binder says.
// Like other maps and slices, the types may be read concurrently but not changed.
package android
