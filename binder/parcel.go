package binder

import (
	"bytes"
	"os"
	"slices"
	"strconv"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A Parcel holds the arguments or the results of one call, to be read in the
// order in which they were written. It is valid only within the function that
// was given it, unless it is from [NewParcel], and is not safe for concurrent use.
//
// Its methods return no errors. The first failure sticks, reads give zero values
// from then on, and the call fails with it; see [Parcel.Err].
type Parcel struct {
	w      bio.Writer
	r      bio.Reader
	format dialect.Format
	err    error
	depth  int

	conn     *Conn        // nil within this process
	received *bio.Message // nil for a parcel being written
	source   *Parcel      // the written parcel, within this process
	reply    *Parcel      // of a request: its reply, which follows its format
	lentOn   int32
	rpc      *rpcParcel // the one that this is part of, if any

	// attached has what keeps each written object valid until it is sent.
	attached []attachment
	// claimed lists the received descriptors that became files.
	claimed []claim
	binders int // how many of the received objects were read as binders

	rewound   bool // so binders may count one twice
	sensitive bool
	alone     bool // made by NewParcel

	// The objects and files that finish releases: what was read, or was written
	// to a reply.
	handsOver bool
	objects   []*Object
	files     []*os.File
	takenBack []*os.File // read, and yet never the reader's
}

// maxDepth keeps a recursive parcelable from overflowing the stack.
const maxDepth = 10000

// Err returns the first failure. Those of reading are of type [Status].
func (p *Parcel) Err() error {
	if p.err == nil && p.r.Status() != bio.OK {
		return Status(p.r.Status())
	}
	return p.err
}

// Fail records err as the parcel's failure, unless it has one or err is nil.
func (p *Parcel) Fail(err error) {
	if err != nil && p.Err() == nil {
		p.err = err
		p.r.Fail(bio.BadValue)
	}
}

// Remaining returns the number of unread bytes; within [Parcel.ReadSized], those
// of that block.
func (p *Parcel) Remaining() int { return p.r.Remaining() }

// Position returns how many bytes have been read or, of a parcel being written, written.
func (p *Parcel) Position() int {
	if p.received != nil {
		return p.r.Position()
	}
	return len(p.w.Data)
}

// APILevel returns the Android release that the parcel is laid out for, such as
// 34. It is that of the connection (see [Conn.SetFormat]), unless a caller's
// header belongs to another.
func (p *Parcel) APILevel() int { return p.format.APILevel() }

// MarkSensitive has the parcel's buffer wiped after use. On a request it also
// sets the flag that makes the kernel, from Linux 5.11, wipe its copies of the
// request and the reply, and the service wipe its own. Call it before writing:
// a parcel that outgrows 4 KiB leaves its earlier buffers to the collector.
func (p *Parcel) MarkSensitive() {
	p.sensitive = true
	p.w.Data = slices.Grow(p.w.Data, max(4096-len(p.w.Data), 0))
}

// EnsureConsumed fails with ErrBadParcelable if there are unread bytes.
func (p *Parcel) EnsureConsumed() {
	if n := p.Remaining(); n != 0 {
		p.Fail(&Exception{Code: ErrBadParcelable, Message: "unread bytes behind the arguments: " + strconv.Itoa(n)})
	}
}

func (p *Parcel) message() *bio.Message {
	if p.received != nil {
		return p.received
	}
	return &p.w.Message
}

// Data returns a copy of the whole parcel.
func (p *Parcel) Data() []byte { return bytes.Clone(p.message().Data) }

// ObjectOffsets returns where in Data the objects and files lie.
func (p *Parcel) ObjectOffsets() []int {
	offsets := make([]int, len(p.message().Offsets))
	for i, offset := range p.message().Offsets {
		offsets[i] = int(offset)
	}
	return offsets
}

// WriteSized writes what fields writes behind a size word, as a structured
// parcelable has it.
func (p *Parcel) WriteSized(fields func()) {
	if p.descend() {
		start := p.w.BeginSized()
		fields()
		p.w.EndSized(start)
	}
	p.depth--
}

// ReadSized reads a size word, lets fields read within that block, and skips
// what it leaves. Fields that an older peer did not send show as Remaining
// being 0. Blocks nest at most 10000 deep.
func (p *Parcel) ReadSized(fields func()) {
	if end := p.r.BeginSized(); p.descend() {
		fields()
		p.r.EndSized(end)
	}
	p.depth--
}

func (p *Parcel) descend() bool {
	if p.depth++; p.depth > maxDepth {
		p.Fail(&Exception{Code: ErrBadParcelable, Message: "parcelables nest too deeply"})
	}
	return p.Err() == nil
}

// WriteInterfaceToken writes the header that [Object.Call] puts in front of the
// arguments.
func (p *Parcel) WriteInterfaceToken(descriptor string) {
	if p.rpc != nil {
		p.w.Text(descriptor)
		return
	}
	p.format.WriteHeader(&p.w, descriptor)
}

// ReadInterfaceToken reads that header, in the format of any Android release. It
// fails with ErrBadType if the header names another interface.
func (p *Parcel) ReadInterfaceToken(descriptor string) {
	if !p.readToken(dialect.NewToken(descriptor)) {
		p.r.Fail(bio.BadType)
	}
}

// readToken makes the rest of the request, and its reply, follow the header's
// layout: a device may carry programs of several releases.
func (p *Parcel) readToken(token dialect.Token) bool {
	if p.rpc != nil {
		return token.ReadBare(&p.r)
	}
	layout, _, ok := token.ReadHeader(&p.r)
	if ok && layout != min(p.format.Layout, dialect.Tagged) {
		p.format.Layout, p.format.API = layout, 0
		if p.reply != nil {
			p.reply.format = p.format
		}
	}
	return ok
}
