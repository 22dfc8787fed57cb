// Package bio reads and writes parcels, the payload of binder transactions: bytes
// in, values out. It does no I/O and needs no device, so it serves a tracer or a
// decoder of captured traffic on any system. Programs that call or publish
// services use package binder, whose Parcel is built on this one.
//
// A parcel describes nothing about itself. It is a row of little-endian values,
// each padded to four bytes, and its reader has to know what comes next. A
// [Writer] appends values and a [Reader] takes them off, with methods of the same
// names. Reads return no errors: after the first failure they give zero values,
// and [Reader.Status] tells why. No input makes a Reader panic, or allocate more
// than a small multiple of its size.
//
// Binders and descriptors lie among the values as a [FlatObject] each. A [Message]
// lists their offsets, by which the driver finds and translates them.
//
// # What is around the arguments
//
// A call begins with a header, which has grown over Android's releases:
//
//	up to 9   strict mode (a word), interface name
//	10        strict mode, work source (a word), interface name
//	from 11   strict mode, work source, tag (a word such as "SYST"), interface name
//
// From Android 11 a word of stability follows each binder. The reply of an AIDL
// method begins with an [Exception], which is one zero word on success.
package bio
