package binder

import (
	"context"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// WithExtension attaches a second object, which callers get from
// [Object.Extension]. That is how a vendor adds to an interface that is frozen.
// The reference is retained.
func WithExtension(extension *Object) ObjectOption {
	return ObjectOption{func(l *local) { l.extension = extension.Retain() }}
}

// Extension returns the object that o's owner attached to it, for the caller to
// release, or nil if there is none. Objects from before Android 11 answer with
// ErrUnknownTransaction.
func (o *Object) Extension(ctx context.Context) (*Object, error) {
	var extension *Object
	if err := o.Transact(ctx, dialect.ExtensionCode, nil, func(p *Parcel) { extension = p.ReadObject() }); err != nil {
		return nil, err
	}
	return extension, nil
}
