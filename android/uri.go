package android

import (
	"fmt"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// A URI is android.net.Uri, as its toString gives it. Like Android, we do not
// check that it is one.
type URI string

const uriClass = "android.net.Uri$StringUri"

// The forms of a URI.
const (
	nullURI = iota
	stringURI
	opaqueURI
	hierarchicalURI
)

// The forms of one of its parts.
const (
	bothForms = iota
	encodedForm
	decodedForm
)

// ParcelableName returns "android.net.Uri".
func (URI) ParcelableName() string { return "android.net.Uri" }

// WriteParcel writes u.
func (u URI) WriteParcel(p *binder.Parcel) {
	p.WriteInt32(stringURI)
	newCodec(p).writeText(new(string(u)))
}

// ReadParcel replaces u.
func (u *URI) ReadParcel(r *aidlrt.Reader) { *u = newCodec(r.Parcel).readURI() }

func (u URI) writeValue(c *codec) { c.writeClassValue(u) }

func (c *codec) readURI() URI {
	form := c.ReadInt32()
	if form == nullURI {
		return ""
	}
	first := c.readText()
	switch {
	case form < nullURI || form > hierarchicalURI:
		c.Fail(malformed("a Uri has the unknown form %d", form))
	case form == stringURI || c.isWholeURI(first):
		return URI(orEmpty(first))
	case form == opaqueURI:
		return URI(orEmpty(first) + ":" + orEmpty(c.readPart("")) + behind("#", c.readPart("")))
	default:
		return c.readHierarchy(first)
	}
	return ""
}

// isWholeURI tells a URI from the scheme that starts one in parts. A security
// update took Android 11 to 14 from parts to whole ones, and left the forms' numbers.
func (c *codec) isWholeURI(first *string) bool {
	return c.api >= sinceWholeURIs || c.api >= sinceString8 && strings.ContainsAny(orEmpty(first), ":/?#")
}

func (c *codec) readHierarchy(scheme *string) URI {
	authority, path, start := c.readPart(""), orEmpty(c.readPart("/")), ""
	if scheme != nil {
		start = *scheme + ":"
	}
	if authority != nil {
		start += "//" + *authority
	}
	// Without the slash, a path could add to the host's name.
	if orEmpty(scheme)+orEmpty(authority) != "" && path != "" && path[0] != '/' {
		path = "/" + path
	}
	return URI(start + path + behind("?", c.readPart("")) + behind("#", c.readPart("")))
}

func behind(mark string, part *string) string {
	if orEmpty(part) == "" {
		return ""
	}
	return mark + *part
}

// readPart returns a part in its encoded form, in which keep is not escaped.
func (c *codec) readPart(keep string) *string {
	form, part := c.ReadInt32(), c.readText()
	switch {
	case form == bothForms && c.api < sinceString8:
		c.readText()
	case form == decodedForm && part != nil:
		return new(escape(*part, keep))
	case form != encodedForm && form != decodedForm:
		c.Fail(malformed("a part of a Uri has the unknown form %d", form))
	}
	return part
}

// escape is Uri.encode, which leaves other characters than net/url does.
func escape(s, keep string) string {
	var escaped strings.Builder
	for _, b := range []byte(s) {
		if 'a' <= b|0x20 && b|0x20 <= 'z' || '0' <= b && b <= '9' || strings.IndexByte("_-!.~'()*"+keep, b) >= 0 {
			escaped.WriteByte(b)
		} else {
			fmt.Fprintf(&escaped, "%%%02X", b)
		}
	}
	return escaped.String()
}
