package android

import (
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
)

// maxDepth bounds the stack, and how often the bytes of a value that turns out
// to be opaque are gone through.
const maxDepth = 64

func malformed(format string, args ...any) error {
	return &binder.Exception{Code: binder.ErrBadParcelable, Message: fmt.Sprintf(format, args...)}
}

func unsupported(format string, args ...any) error {
	return fmt.Errorf("android: %w: %s", errors.ErrUnsupported, fmt.Sprintf(format, args...))
}

// A codec reads or writes one value, with all that is nested in it.
type codec struct {
	*binder.Parcel
	api   int
	depth int
	// intents counts the values written that are an Intent, or may hide one.
	intents int
}

func newCodec(p *binder.Parcel) *codec { return &codec{Parcel: p, api: p.APILevel()} }

func (c *codec) ok() bool { return c.Err() == nil }

func (c *codec) nest(inner func()) {
	if c.depth == maxDepth {
		c.Fail(malformed("values nest more than %d deep", maxDepth))
	}
	if c.ok() {
		c.depth++
		inner()
		c.depth--
	}
}

// within reads a block of size bytes, and skips what read leaves of it.
func (c *codec) within(size int, read func()) {
	c.Fail(c.TryRead(size, func() {
		read()
		c.ReadRaw(c.Remaining())
	}))
}

var errDiscarded = errors.New("discarded")

// discard goes on behind what skip goes through, and keeps none of its binders and files.
func (c *codec) discard(skip func()) {
	end := 0
	err := c.TryRead(c.Remaining(), func() {
		skip()
		end = c.Position()
		c.Fail(errDiscarded)
	})
	if errors.Is(err, errDiscarded) {
		c.SetPosition(end)
	} else {
		c.Fail(err)
	}
}

// excerptOf returns what skip goes through.
func (c *codec) excerptOf(skip func()) binder.Excerpt {
	start := c.Position()
	c.discard(skip)
	size := c.Position() - start
	c.SetPosition(start)
	return c.ReadExcerpt(size)
}

// writeSized writes a word with the size of what write adds, less so many bytes.
func (c *codec) writeSized(uncounted int, write func()) {
	at := c.Size()
	c.WriteInt32(0)
	write()
	c.OverwriteInt32(at, int32(c.Size()-at-4-uncounted))
}

// repeat reads a count and then so many elements. It reports false for null.
func (c *codec) repeat(element func()) bool {
	n := c.ReadLength(4)
	for i := 0; i < n && c.ok(); i++ {
		element()
	}
	return n >= 0
}

// readAll is repeat for elements that may nest. It lets the slice grow, as each
// level could claim a count that all the remaining bytes would just bear out.
func readAll[S ~[]T, T any](c *codec, element func() T) S {
	all := S{}
	if !c.repeat(func() { all = append(all, element()) }) {
		return nil
	}
	return all
}

func writeAll[T any](c *codec, all []T, element func(T)) {
	c.WriteInt32(int32(len(all)))
	for i := 0; i < len(all) && c.ok(); i++ {
		element(all[i])
	}
}

func (c *codec) skipWords(n int) { c.ReadRaw(4 * n) }

func (c *codec) skipArray(elementSize int) {
	c.ReadRaw(elementSize * max(c.ReadLength(elementSize), 0))
}

// readText reads a string of the kind that became String8.
func (c *codec) readText() *string {
	if c.api >= sinceString8 {
		return c.ReadNullableString8()
	}
	return c.ReadNullableString()
}

func (c *codec) writeText(s *string) {
	if c.api >= sinceString8 {
		c.WriteNullableString8(s)
	} else {
		c.WriteNullableString(s)
	}
}

func orEmpty(s *string) string {
	if s == nil {
		return ""
	}
	return *s
}

func orNull(s string) *string {
	if s == "" {
		return nil
	}
	return &s
}
