package android

import (
	"slices"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// A WorkSource is android.os.WorkSource: the apps that some work, such as holding
// a wake lock, is done for.
type WorkSource struct {
	Apps   []WorkApp   // by rising UID
	Chains [][]WorkApp // from Android 9: each starts with the app that began the work
}

// A WorkApp is an app in a [WorkSource].
type WorkApp struct {
	UID  int32
	Name string // a package or a tag, or "" for null
}

const workChainClass = "android.os.WorkSource$WorkChain"

// ParcelableName returns "android.os.WorkSource".
func (WorkSource) ParcelableName() string { return "android.os.WorkSource" }

// WriteParcel writes w.
func (w WorkSource) WriteParcel(p *binder.Parcel) {
	c := newCodec(p)
	// Java will not mix a source that has names with one that has none.
	c.writeWorkApps(w.Apps, slices.ContainsFunc(w.Apps, func(a WorkApp) bool { return a.Name != "" }))
	switch {
	case c.api < sinceWorkChains:
	case len(w.Chains) == 0:
		c.WriteInt32(-1)
	default:
		c.WriteInt32(int32(len(w.Chains)))
		writeAll(c, w.Chains, func(chain []WorkApp) {
			c.WriteString(workChainClass)
			c.writeWorkApps(chain, true)
		})
	}
}

func (c *codec) writeWorkApps(apps []WorkApp, named bool) {
	c.WriteInt32(int32(len(apps)))
	if len(apps) == 0 && !named {
		c.WriteInt32(-1)
	} else {
		writeAll(c, apps, func(a WorkApp) { c.WriteInt32(a.UID) })
	}
	if named {
		writeAll(c, apps, func(a WorkApp) { c.WriteNullableString(orNull(a.Name)) })
	} else {
		c.WriteInt32(-1)
	}
}

// ReadParcel replaces w.
func (w *WorkSource) ReadParcel(r *aidlrt.Reader) {
	c := newCodec(r.Parcel)
	*w = WorkSource{Apps: c.readWorkApps()}
	if c.api < sinceWorkChains || c.ReadInt32() < 0 {
		return
	}
	c.repeat(func() {
		if class := c.ReadString(); class != workChainClass {
			c.Fail(malformed("a WorkSource has a %q among its chains", class))
		}
		w.Chains = append(w.Chains, c.readWorkApps())
	})
}

// readWorkApps reads a count and two arrays, which may have room for more.
func (c *codec) readWorkApps() (apps []WorkApp) {
	n := int(c.ReadInt32())
	uids, names := readAll[[]int32](c, c.ReadInt32), readAll[[]*string](c, c.ReadNullableString)
	if n < 0 || n > len(uids) || names != nil && n > len(names) {
		c.Fail(malformed("a WorkSource counts %d apps, and lists fewer", n))
		return nil
	}
	for i, uid := range uids[:n] {
		apps = append(apps, WorkApp{UID: uid})
		if names != nil {
			apps[i].Name = orEmpty(names[i])
		}
	}
	return apps
}

func (w WorkSource) writeValue(c *codec) { c.writeClassValue(w) }
