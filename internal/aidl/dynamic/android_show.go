package dynamic

import (
	"encoding/hex"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/android"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// Values are shown as they would be written in an argument.

func (d *decoder) androidValue(t *model.Type) {
	switch c := classFor(t); {
	case t.Kind == model.AnyList:
		var list android.List
		list.ReadParcel(d.Reader)
		d.unlessNull(list == nil, func() { d.anyValue(list) })
	case t.Kind == model.AnyMap:
		var m android.Map
		m.ReadParcel(d.Reader)
		d.unlessNull(m == nil, func() { d.anyMap(m) })
	case !d.ReadPresence():
		d.text("null")
	case c == nil:
		d.Fail(errNoLayout(t, "the call was made, but its results cannot be read"))
	default:
		d.class(c.read(d.Reader))
	}
}

func (d *decoder) unlessNull(null bool, show func()) {
	if null {
		d.text("null")
	} else {
		show()
	}
}

func (d *decoder) typedMap(t *model.Type) {
	n := d.ReadLength(8)
	d.unlessNull(n < 0, func() {
		d.text("{")
		for i := 0; i < n && d.Err() == nil; i++ {
			d.out = appendKey(d.out, i, d.ReadString())
			d.value(t.Values)
		}
		d.text("}")
	})
}

func (d *decoder) typed(name string, show func()) {
	d.members(member{typeMark + name, show})
}

// A member is left out of its object if show is nil.
type member struct {
	key  string
	show func()
}

func (d *decoder) members(all ...member) {
	d.text("{")
	for i, m := range slices.DeleteFunc(all, func(m member) bool { return m.show == nil }) {
		d.out = appendKey(d.out, i, m.key)
		m.show()
	}
	d.text("}")
}

func when(present bool, key string, show func()) member {
	if !present {
		show = nil
	}
	return member{key, show}
}

func (d *decoder) textMember(key, s string) member {
	return when(s != "", key, func() { d.quoted(s) })
}

func (d *decoder) intMember(key string, n int32) member {
	return member{key, func() { d.whole(int64(n)) }}
}

func (d *decoder) whole(n int64) { d.text(strconv.FormatInt(n, 10)) }

func showAll[T any](d *decoder, all []T, show func(T)) func() {
	return func() { d.list(len(all), func(i int) { show(all[i]) }) }
}

func (d *decoder) anyValue(v android.Value) {
	switch v := v.(type) {
	case nil:
		d.text("null")
	case android.Bool:
		d.text(strconv.FormatBool(bool(v)))
	case android.String:
		d.quoted(string(v))
	case android.Int:
		d.whole(int64(v))
	case android.Double:
		d.double(float64(v))
	case android.List:
		showAll(d, v, d.anyValue)()
	case android.Bundle:
		if keys := slices.Collect(maps.Keys(v)); len(keys) == 1 && strings.HasPrefix(keys[0], typeMark) {
			d.typed("Bundle", func() { d.bundle(v) })
		} else {
			d.bundle(v)
		}
	case android.Opaque:
		d.members(d.textMember(typeMark+"opaque", v.Type()), when(v.Hidden() != 0, "hidden", func() { d.whole(int64(v.Hidden())) }))
	case classValue:
		d.typed(shortName(v.ParcelableName()), func() { d.class(v) })
	default:
		d.typed(d.typeOf(v))
	}
}

// double shows a number that cannot be taken for an int.
func (d *decoder) double(f float64) {
	if f == math.Trunc(f) || math.IsNaN(f) {
		d.typed("double", func() { d.float(f, 64) })
	} else {
		d.float(f, 64)
	}
}

// typeOf is for the values whose type JSON does not imply.
func (d *decoder) typeOf(v android.Value) (name string, show func()) {
	switch v := v.(type) {
	case android.Byte:
		return "byte", func() { d.whole(int64(v)) }
	case android.Short:
		return "short", func() { d.whole(int64(v)) }
	case android.Long:
		return "long", func() { d.whole(int64(v)) }
	case android.Float:
		return "float", func() { d.float(float64(v), 32) }
	case android.Bools:
		return "boolean[]", showAll(d, v, func(b bool) { d.anyValue(android.Bool(b)) })
	case android.Bytes:
		return "byte[]", func() { d.quoted(hex.EncodeToString(v)) }
	case android.Ints:
		return "int[]", showAll(d, v, func(n int32) { d.whole(int64(n)) })
	case android.Longs:
		return "long[]", showAll(d, v, d.whole)
	case android.Doubles:
		return "double[]", showAll(d, v, func(f float64) { d.float(f, 64) })
	case android.Strings:
		return "String[]", showAll(d, v, d.quoted)
	case android.Parcelables:
		return "Parcelable[]", showAll(d, v, d.anyValue)
	case android.Map:
		return "Map", func() { d.anyMap(v) }
	case android.Binder:
		return "IBinder", func() { d.object(v.Object) }
	}
	return "opaque", func() { d.text("null") }
}

func (d *decoder) bundle(b android.Bundle) {
	var all []member
	for _, key := range slices.Sorted(maps.Keys(b)) {
		all = append(all, member{key, func() { d.anyValue(b[key]) }})
	}
	d.members(all...)
}

func (d *decoder) anyMap(m android.Map) {
	var all []member
	for _, entry := range m {
		key, ok := entry.Key.(android.String)
		if !ok {
			showAll(d, m, func(e android.Entry) { d.anyValue(android.List{e.Key, e.Value}) })()
			return
		}
		all = append(all, member{string(key), func() { d.anyValue(entry.Value) }})
	}
	d.members(all...)
}

func (d *decoder) class(v classValue) {
	switch v := v.(type) {
	case android.Bundle:
		d.bundle(v)
	case android.PersistableBundle:
		d.bundle(android.Bundle(v))
	case android.Intent:
		d.intent(&v)
	case android.CharSequence:
		d.quoted(string(v))
	case android.URI:
		d.quoted(string(v))
	case android.UserHandle:
		d.whole(int64(v))
	case android.Network:
		d.whole(int64(v))
	case android.Rect:
		d.members(d.intMember("left", v.Left), d.intMember("top", v.Top), d.intMember("right", v.Right), d.intMember("bottom", v.Bottom))
	case android.Point:
		d.members(d.intMember("x", v.X), d.intMember("y", v.Y))
	case android.Account:
		d.members(d.textMember("name", v.Name), d.textMember("type", v.Type), d.textMember("accessId", v.AccessID))
	case android.WorkSource:
		d.members(member{"apps", func() { d.workApps(v.Apps) }}, when(v.Chains != nil, "chains", showAll(d, v.Chains, d.workApps)))
	case android.ResultReceiver:
		d.object(v.Object)
	case android.RemoteCallback:
		d.object(v.Object)
	case android.PendingIntent:
		d.object(v.Object)
	case android.IntentSender:
		d.object(v.Object)
	case android.Messenger:
		d.object(v.Object)
	default:
		d.quoted(fmt.Sprint(v))
	}
}

func (d *decoder) workApps(apps []android.WorkApp) {
	showAll(d, apps, func(a android.WorkApp) { d.members(d.intMember("uid", a.UID), d.textMember("name", a.Name)) })()
}

func (d *decoder) intent(i *android.Intent) {
	d.members(
		d.textMember("action", i.Action),
		d.textMember("data", string(i.Data)),
		d.textMember("type", i.Type),
		d.textMember("identifier", i.Identifier),
		when(i.Flags != 0, "flags", func() { d.whole(int64(i.Flags)) }),
		when(i.ExtendedFlags != 0, "extendedFlags", func() { d.whole(int64(i.ExtendedFlags)) }),
		d.textMember("package", i.Package),
		when(i.Component != nil, "component", func() { d.class(*i.Component) }),
		when(i.Categories != nil, "categories", showAll(d, i.Categories, d.quoted)),
		when(i.Extras != nil, "extras", func() { d.bundle(i.Extras) }),
		when(i.SourceBounds != nil, "sourceBounds", func() { d.class(*i.SourceBounds) }),
		when(i.Selector != nil, "selector", func() { d.intent(i.Selector) }),
		when(i.ContentUser != nil, "contentUser", func() { d.class(*i.ContentUser) }),
		when(i.Original != nil, "original", func() { d.intent(i.Original) }),
		when(i.ClipData != nil, "clipData", func() { d.anyValue(*i.ClipData) }),
	)
}
