package android

import (
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// A CharSequence is Java's, without its styles: those that arrive are dropped.
type CharSequence string

const plainText = 1

// ParcelableName returns "CharSequence", as AIDL has it.
func (CharSequence) ParcelableName() string { return "CharSequence" }

// WriteParcel writes s.
func (s CharSequence) WriteParcel(p *binder.Parcel) {
	p.WriteInt32(plainText)
	newCodec(p).writeText(new(string(s)))
}

// ReadParcel replaces s.
func (s *CharSequence) ReadParcel(r *aidlrt.Reader) { *s = newCodec(r.Parcel).readCharSequence() }

func (s CharSequence) writeValue(c *codec) {
	c.writeTagged(tagCharSequence, func() { s.WriteParcel(c.Parcel) })
}

func (c *codec) readCharSequence() CharSequence {
	kind, text := c.ReadInt32(), c.readText()
	if text != nil && kind != plainText {
		for span := c.ReadInt32(); span != 0; span = c.ReadInt32() {
			c.nest(func() { c.skipSpan(span) })
			c.skipWords(3) // start, end, flags
		}
	}
	return CharSequence(orEmpty(text))
}

// A spanLayout has a letter for each field of a style, from an API level on:
// w for a word, s a String, S an array of them, 8 a String8, t a CharSequence,
// b a Bundle, c colours, p a parcelable.
type spanLayout struct {
	since  int
	fields string
}

// spans has the styles by their numbers. They do not say how long they are.
var spans = map[int32][]spanLayout{
	1:  {{0, "s"}},                                                                               // alignment
	2:  {{0, "w"}},                                                                               // foreground colour
	3:  {{0, "w"}},                                                                               // relative size
	4:  {{0, "w"}},                                                                               // horizontal scale
	5:  {{0, ""}},                                                                                // strikethrough
	6:  {{0, ""}},                                                                                // underline
	7:  {{0, "w"}, {32, "ww"}},                                                                   // bold, italic
	8:  {{0, "www"}, {28, "wwww"}},                                                               // bullet
	9:  {{0, "w"}, {28, "www"}},                                                                  // quote
	10: {{0, "ww"}},                                                                              // leading margin
	11: {{0, "s"}},                                                                               // URL
	12: {{0, "w"}},                                                                               // background colour
	13: {{0, "s"}, {28, "sww"}},                                                                  // typeface
	14: {{0, ""}},                                                                                // superscript
	15: {{0, ""}},                                                                                // subscript
	16: {{0, "ww"}},                                                                              // absolute size
	17: {{0, "swwcc"}, {27, "swwccww"}, {29, "swwccwwwpwwwwwwwwss"}},                             // appearance
	18: {{0, "ss"}},                                                                              // annotation
	19: {{0, "Swssswwwwwww"}, {24, "Swsssswwwwwww"}, {29, "Swsswwwwwww"}, {31, "Swsswwwwwwwww"}}, // suggestion
	20: {{0, "w"}},                                                                               // spell check
	21: {{0, "w"}},                                                                               // suggestion range
	22: {{0, "pw"}},                                                                              // easy edit
	23: {{0, "sss"}, {24, "s"}, {30, "8"}},                                                       // locale
	24: {{21, "sb"}},                                                                             // text to speech
	25: {{26, "w"}},                                                                              // clickable, for accessibility
	26: {{26, "sw"}},                                                                             // URL, for accessibility
	27: {{29, "w"}},                                                                              // line background
	28: {{29, "w"}},                                                                              // line height
	29: {{30, "t"}},                                                                              // replacement, for accessibility
	31: {{36, ""}},                                                                               // no writing tools
}

func (c *codec) skipSpan(span int32) {
	var fields *string
	for _, layout := range spans[span] {
		if c.api >= layout.since {
			fields = &layout.fields
		}
	}
	if fields == nil {
		c.Fail(unsupported("a CharSequence with the style %d, whose end cannot be found", span))
		return
	}
	for _, field := range *fields {
		c.skipField(field)
	}
}

func (c *codec) skipField(field rune) {
	switch field {
	case 'w':
		c.skipWords(1)
	case 's':
		c.ReadNullableString()
	case '8':
		c.ReadNullableString8()
	case 'S':
		c.readStrings()
	case 't':
		c.readCharSequence()
	case 'b':
		c.readBundle()
	case 'p':
		c.readParcelable()
	case 'c':
		if c.ReadBool() {
			c.repeat(func() { c.skipArray(4) })
			c.skipArray(4)
		}
	}
}
