package android

func (c *codec) writeClipData(clip *Opaque) {
	if c.WriteBool(clip != nil); clip == nil {
		return
	}
	if !clip.isClipData {
		c.Fail(unsupported("an Intent's ClipData must come from an Intent"))
	}
	c.writeOpaque(*clip)
}

func (c *codec) readClipData() *Opaque {
	if !c.ReadBool() {
		return nil
	}
	return &Opaque{api: c.api, isClipData: true, class: "android.content.ClipData", excerpt: c.excerptOf(func() {
		c.skipClipDescription()
		c.refuseInClip("an icon")
		c.repeat(c.skipClipItem)
	})}
}

func (c *codec) skipClipDescription() {
	c.readCharSequence() // label
	c.readStrings()      // MIME types
	if c.api >= sinceClipExtras {
		c.readBundle()
	}
	if c.api >= sinceClipTime {
		c.skipWords(2)
	}
	if c.api >= sinceClipLinks {
		c.skipWords(2) // whether it is styled, and classified
		c.readBundle()
	}
}

func (c *codec) skipClipItem() {
	c.readCharSequence()
	if c.api == onlyClipHTMLKind {
		c.refuseInClip("its HTML in a file")
	}
	c.readText() // HTML
	c.readInnerIntent()
	if c.api >= sinceClipSender && c.ReadBool() {
		c.ReadObject()
	}
	if c.ReadBool() {
		c.readURI()
	}
	if c.api >= sinceClipLinks {
		c.refuseInClip("an ActivityInfo")
		c.refuseInClip("TextLinks")
	}
}

func (c *codec) refuseInClip(what string) {
	if c.ReadBool() {
		c.Fail(unsupported("an Intent's ClipData with %s, whose end cannot be found", what))
	}
}
