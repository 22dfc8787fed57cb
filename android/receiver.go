package android

import (
	"context"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

const (
	resultReceiverDescriptor = "com.android.internal.os.IResultReceiver"
	remoteCallbackDescriptor = "android.os.IRemoteCallback"
)

// A ResultReceiver is android.os.ResultReceiver: where a service sends a code and
// a Bundle when it is done. To keep one that was lent, retain its object.
type ResultReceiver struct{ Object *binder.Object }

// ParcelableName returns "android.os.ResultReceiver".
func (ResultReceiver) ParcelableName() string { return "android.os.ResultReceiver" }

// WriteParcel writes v.
func (v ResultReceiver) WriteParcel(p *binder.Parcel) { p.WriteObject(v.Object) }

// ReadParcel replaces v.
func (v *ResultReceiver) ReadParcel(r *aidlrt.Reader) { v.Object = r.ReadObject() }

func (v ResultReceiver) writeValue(c *codec) { c.writeClassValue(v) }

// NewResultReceiver returns a receiver in this process. Its data is nil for null, and is lent.
func NewResultReceiver(receive func(ctx context.Context, code int32, data Bundle)) ResultReceiver {
	return ResultReceiver{newCallback(resultReceiverDescriptor, func(ctx context.Context, in *binder.Parcel) {
		if code, data := in.ReadInt32(), readNullableBundle(in); in.Err() == nil {
			receive(ctx, code, data)
		}
	})}
}

// Send sends a result, and does not wait for the receiver. A nil data is null.
func (v ResultReceiver) Send(ctx context.Context, code int32, data Bundle) error {
	return v.Object.Send(ctx, resultReceiverDescriptor, 1, func(p *binder.Parcel) {
		p.WriteInt32(code)
		writeNullableBundle(p, data)
	})
}

// A RemoteCallback is android.os.RemoteCallback: a [ResultReceiver] without the code.
type RemoteCallback struct{ Object *binder.Object }

// ParcelableName returns "android.os.RemoteCallback".
func (RemoteCallback) ParcelableName() string { return "android.os.RemoteCallback" }

// WriteParcel writes v.
func (v RemoteCallback) WriteParcel(p *binder.Parcel) { p.WriteObject(v.Object) }

// ReadParcel replaces v.
func (v *RemoteCallback) ReadParcel(r *aidlrt.Reader) { v.Object = r.ReadObject() }

func (v RemoteCallback) writeValue(c *codec) { c.writeClassValue(v) }

// NewRemoteCallback returns a callback in this process. Its data is nil for null, and is lent.
func NewRemoteCallback(receive func(ctx context.Context, data Bundle)) RemoteCallback {
	return RemoteCallback{newCallback(remoteCallbackDescriptor, func(ctx context.Context, in *binder.Parcel) {
		if data := readNullableBundle(in); in.Err() == nil {
			receive(ctx, data)
		}
	})}
}

// Send sends a result, and does not wait for the receiver. A nil data is null.
func (v RemoteCallback) Send(ctx context.Context, data Bundle) error {
	return v.Object.Send(ctx, remoteCallbackDescriptor, 1, func(p *binder.Parcel) { writeNullableBundle(p, data) })
}

func newCallback(descriptor string, serve func(ctx context.Context, in *binder.Parcel)) *binder.Object {
	return binder.NewObject(descriptor, binder.HandlerFunc(func(ctx context.Context, code uint32, in, _ *binder.Parcel) error {
		if code != 1 {
			return binder.ErrUnknownTransaction
		}
		serve(ctx, in)
		return nil
	}))
}

func readNullableBundle(p *binder.Parcel) Bundle {
	// libbinder's receivers get, and send, the code alone.
	if p.Remaining() == 0 || !p.ReadBool() {
		return nil
	}
	return newCodec(p).readBundle()
}

func writeNullableBundle(p *binder.Parcel, b Bundle) {
	if p.WriteBool(b != nil); b != nil {
		b.WriteParcel(p)
	}
}
