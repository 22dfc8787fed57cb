package android

import (
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// A PendingIntent is android.app.PendingIntent. Its object is an
// android.content.IIntentSender, which the activity service makes.
type PendingIntent struct{ Object *binder.Object }

// ParcelableName returns "android.app.PendingIntent".
func (PendingIntent) ParcelableName() string { return "android.app.PendingIntent" }

// WriteParcel writes v.
func (v PendingIntent) WriteParcel(p *binder.Parcel) { p.WriteObject(v.Object) }

// ReadParcel replaces v.
func (v *PendingIntent) ReadParcel(r *aidlrt.Reader) { v.Object = r.ReadObject() }

func (v PendingIntent) writeValue(c *codec) { c.writeClassValue(v) }

// An IntentSender is android.content.IntentSender. Its object is an android.content.IIntentSender.
type IntentSender struct{ Object *binder.Object }

// ParcelableName returns "android.content.IntentSender".
func (IntentSender) ParcelableName() string { return "android.content.IntentSender" }

// WriteParcel writes v.
func (v IntentSender) WriteParcel(p *binder.Parcel) { p.WriteObject(v.Object) }

// ReadParcel replaces v.
func (v *IntentSender) ReadParcel(r *aidlrt.Reader) { v.Object = r.ReadObject() }

func (v IntentSender) writeValue(c *codec) { c.writeClassValue(v) }

// A Messenger is android.os.Messenger. Its object is an android.os.IMessenger.
type Messenger struct{ Object *binder.Object }

// ParcelableName returns "android.os.Messenger".
func (Messenger) ParcelableName() string { return "android.os.Messenger" }

// WriteParcel writes v.
func (v Messenger) WriteParcel(p *binder.Parcel) { p.WriteObject(v.Object) }

// ReadParcel replaces v.
func (v *Messenger) ReadParcel(r *aidlrt.Reader) { v.Object = r.ReadObject() }

func (v Messenger) writeValue(c *codec) { c.writeClassValue(v) }
