package android

import (
	"slices"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// An Intent is android.content.Intent. Empty strings and nil stand for null. A
// field that the parcel's release does not have is not sent.
type Intent struct {
	Action     string
	Data       URI
	Type       string // the MIME type of Data
	Identifier string // from Android 10
	Flags      int32
	Package    string
	Component  *ComponentName
	Categories []string
	Extras     Bundle

	SourceBounds  *Rect
	Selector      *Intent
	ContentUser   *UserHandle // whose content Data names, if not the current user's
	Original      *Intent     // from Android 13: what the sender wrote, where the system changed it
	ExtendedFlags int32       // from Android 15

	// ClipData is not decoded, and can only be passed on in an Intent or dropped.
	ClipData *Opaque

	// creator is Android 16's proof of who made the intent.
	creator binder.Excerpt
}

// ParcelableName returns "android.content.Intent".
func (Intent) ParcelableName() string { return "android.content.Intent" }

// WriteParcel writes i.
func (i Intent) WriteParcel(p *binder.Parcel) { newCodec(p).writeIntent(&i) }

// ReadParcel replaces i.
func (i *Intent) ReadParcel(r *aidlrt.Reader) { *i = *newCodec(r.Parcel).readIntent() }

func (i Intent) writeValue(c *codec) { c.writeClassValue(i) }

func (c *codec) writeIntent(i *Intent) {
	c.intents++
	c.writeText(orNull(i.Action))
	if i.Data == "" {
		c.WriteInt32(nullURI)
	} else {
		i.Data.WriteParcel(c.Parcel)
	}
	c.writeText(orNull(i.Type))
	if c.api >= sinceIdentifier {
		c.writeText(orNull(i.Identifier))
	}
	c.WriteInt32(i.Flags)
	if c.api >= sinceExtendedFlags {
		c.WriteInt32(i.ExtendedFlags)
	}
	c.writeText(orNull(i.Package))
	if i.Component == nil {
		c.WriteNullableString(nil)
	} else {
		i.Component.WriteParcel(c.Parcel)
	}
	if c.WriteBool(i.SourceBounds != nil); i.SourceBounds != nil {
		i.SourceBounds.WriteParcel(c.Parcel)
	}
	categories := slices.Compact(sortedAsJava(slices.Clone(i.Categories)))
	writeAll(c, categories, func(category string) { c.writeText(&category) })
	c.writeInnerIntent(i.Selector)
	c.writeClipData(i.ClipData)
	c.writeIntentEnd(i)
}

func (c *codec) writeIntentEnd(i *Intent) {
	switch {
	case c.api < sinceContentUser:
	case i.ContentUser == nil:
		UserCurrent.WriteParcel(c.Parcel)
	default:
		i.ContentUser.WriteParcel(c.Parcel)
	}
	if i.Extras == nil {
		c.WriteInt32(-1)
	} else {
		c.writeBundle(i.Extras)
	}
	if c.api >= sinceOriginalIntent {
		c.writeInnerIntent(i.Original)
	}
	if c.api >= sinceCreatorToken {
		c.WriteBool(i.creator.Size() != 0)
		c.WriteExcerpt(i.creator)
	}
}

func (c *codec) writeInnerIntent(i *Intent) {
	if c.WriteBool(i != nil); i != nil {
		c.nest(func() { c.writeIntent(i) })
	}
}

func (c *codec) readIntent() *Intent {
	i := &Intent{Action: orEmpty(c.readText()), Data: c.readURI(), Type: orEmpty(c.readText())}
	if c.api >= sinceIdentifier {
		i.Identifier = orEmpty(c.readText())
	}
	i.Flags = c.ReadInt32()
	if c.api >= sinceExtendedFlags {
		i.ExtendedFlags = c.ReadInt32()
	}
	i.Package = orEmpty(c.readText())
	if pkg := c.ReadNullableString(); pkg != nil {
		i.Component = &ComponentName{*pkg, c.ReadString()}
	}
	if c.ReadBool() {
		i.SourceBounds = new(Rect)
		i.SourceBounds.ReadParcel(aidlrt.NewReader(c.Parcel))
	}
	c.repeat(func() { i.Categories = append(i.Categories, orEmpty(c.readText())) })
	i.Selector = c.readInnerIntent()
	i.ClipData = c.readClipData()
	if c.api >= sinceContentUser {
		if user := UserHandle(c.ReadInt32()); user != UserCurrent {
			i.ContentUser = &user
		}
	}
	i.Extras = c.readBundle()
	if c.api >= sinceOriginalIntent {
		i.Original = c.readInnerIntent()
	}
	if c.api >= sinceCreatorToken && c.ReadBool() {
		i.creator = c.excerptOf(c.skipCreator)
	}
	return i
}

func (c *codec) readInnerIntent() (i *Intent) {
	if c.ReadBool() {
		c.nest(func() { i = c.readIntent() })
	}
	return i
}

func (c *codec) skipCreator() {
	c.ReadObject()
	c.repeat(func() { // where the intents nested in this one are
		c.skipWords(1)
		c.ReadNullableString8()
		c.skipWords(1)
	})
}
