package android

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// A ComponentName is android.content.ComponentName: an activity, service,
// receiver or provider of an app.
type ComponentName struct {
	Package string
	Class   string // its full name
}

// ParseComponentName takes "com.example/com.example.Main", or "com.example/.Main" for short.
func ParseComponentName(s string) (ComponentName, error) {
	pkg, class, _ := strings.Cut(s, "/")
	if class == "" {
		return ComponentName{}, fmt.Errorf("%q is not a component: write PACKAGE/CLASS", s)
	}
	if class[0] == '.' {
		class = pkg + class
	}
	return ComponentName{pkg, class}, nil
}

func (n ComponentName) String() string { return n.Package + "/" + n.Class }

// ParcelableName returns "android.content.ComponentName".
func (ComponentName) ParcelableName() string { return "android.content.ComponentName" }

// WriteParcel writes n.
func (n ComponentName) WriteParcel(p *binder.Parcel) {
	p.WriteString(n.Package)
	p.WriteString(n.Class)
}

// ReadParcel replaces n.
func (n *ComponentName) ReadParcel(r *aidlrt.Reader) {
	*n = ComponentName{r.ReadString(), r.ReadString()}
}

func (n ComponentName) writeValue(c *codec) { c.writeClassValue(n) }

// A UserHandle is android.os.UserHandle: the number of one of the device's users. The first is 0.
type UserHandle int32

// Handles that stand for others.
const (
	UserAll     UserHandle = -1
	UserCurrent UserHandle = -2
)

// ParcelableName returns "android.os.UserHandle".
func (UserHandle) ParcelableName() string { return "android.os.UserHandle" }

// WriteParcel writes u.
func (u UserHandle) WriteParcel(p *binder.Parcel) { p.WriteInt32(int32(u)) }

// ReadParcel replaces u.
func (u *UserHandle) ReadParcel(r *aidlrt.Reader) { *u = UserHandle(r.ReadInt32()) }

func (u UserHandle) writeValue(c *codec) { c.writeClassValue(u) }

// An Account is android.accounts.Account.
type Account struct {
	Name, Type string
	AccessID   string // from Android 7.1: the system's grant to the app that it gave the account to, or ""
}

// ParcelableName returns "android.accounts.Account".
func (Account) ParcelableName() string { return "android.accounts.Account" }

// WriteParcel writes a.
func (a Account) WriteParcel(p *binder.Parcel) {
	p.WriteString(a.Name)
	p.WriteString(a.Type)
	if p.APILevel() >= sinceAccessID {
		p.WriteNullableString(orNull(a.AccessID))
	}
}

// ReadParcel replaces a.
func (a *Account) ReadParcel(r *aidlrt.Reader) {
	*a = Account{Name: r.ReadString(), Type: r.ReadString()}
	if r.APILevel() >= sinceAccessID {
		a.AccessID = orEmpty(r.ReadNullableString())
	}
}

func (a Account) writeValue(c *codec) { c.writeClassValue(a) }

// A Network is android.net.Network: the number of a network.
type Network int32

// ParcelableName returns "android.net.Network".
func (Network) ParcelableName() string { return "android.net.Network" }

// WriteParcel writes n.
func (n Network) WriteParcel(p *binder.Parcel) { p.WriteInt32(int32(n)) }

// ReadParcel replaces n.
func (n *Network) ReadParcel(r *aidlrt.Reader) { *n = Network(r.ReadInt32()) }

func (n Network) writeValue(c *codec) { c.writeClassValue(n) }

// A ParcelUUID is android.os.ParcelUuid, with its bytes in the order of its text.
type ParcelUUID [16]byte

func (u ParcelUUID) String() string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", u[:4], u[4:6], u[6:8], u[8:10], u[10:])
}

// ParcelableName returns "android.os.ParcelUuid".
func (ParcelUUID) ParcelableName() string { return "android.os.ParcelUuid" }

// WriteParcel writes u.
func (u ParcelUUID) WriteParcel(p *binder.Parcel) {
	p.WriteUint64(binary.BigEndian.Uint64(u[:8]))
	p.WriteUint64(binary.BigEndian.Uint64(u[8:]))
}

// ReadParcel replaces u.
func (u *ParcelUUID) ReadParcel(r *aidlrt.Reader) {
	binary.BigEndian.PutUint64(u[:8], r.ReadUint64())
	binary.BigEndian.PutUint64(u[8:], r.ReadUint64())
}

func (u ParcelUUID) writeValue(c *codec) { c.writeClassValue(u) }
