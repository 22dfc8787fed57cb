package status

import (
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
)

// WriteRequest asks for the page of services behind the name after; "" asks for
// the first.
func WriteRequest(w *bio.Writer, after string) { w.Text(after) }

// ReadRequest is the other side of WriteRequest.
func ReadRequest(r *bio.Reader) (after string, ok bool) {
	after = r.Text()
	return after, r.Status() == bio.OK
}

// Write encodes one page.
func (p *Report) Write(w *bio.Writer) { p.fields(codec{w: w}) }

// Read decodes one page; r.Status tells whether it could.
func (p *Report) Read(r *bio.Reader) { p.fields(codec{r: r}) }

// A codec moves fields in one direction, so that their order is written down
// once. Every record is a sized block: a later version may append fields, and
// those that an earlier one did not send stay zero.
type codec struct {
	w *bio.Writer
	r *bio.Reader
}

func (p *Report) fields(c codec) {
	c.record(func() {
		c.text(&p.Version, &p.Dialect)
		number(c, &p.PID)
		number(c, &p.Uptime)
		number(c, &p.Watchers, &p.Standbys)
		c.record(func() {
			n := &p.Counters
			number(c, &n.Requests, &n.Lookups, &n.Misses, &n.Adds, &n.Lists, &n.Deaths, &n.Starts,
				&n.Denials, &n.Refusals, &n.Malformed, &n.LostCallbacks, &n.Faults)
		})
		records(c, &p.ForeignDialects, func(s *string) { c.text(s) })
		records(c, &p.Missing, func(m *Missing) {
			c.text(&m.Name)
			number(c, &m.UID)
			number(c, &m.PID)
			number(c, &m.Count)
			number(c, &m.FirstAgo, &m.LastAgo)
		})
		records(c, &p.Denials, func(d *Denial) {
			c.text(&d.Action, &d.Name, &d.Context, &d.Reason)
			number(c, &d.UID)
			number(c, &d.PID)
			number(c, &d.Count)
			number(c, &d.LastAgo)
		})
		records(c, &p.Services, func(s *Service) {
			c.text(&s.Name)
			number(c, &s.UID)
			number(c, &s.PID, &s.Priority)
			number(c, &s.Age)
			c.flag(&s.AllowIsolated, &s.Lazy, &s.HasClients)
			c.text(&s.Peer)
		})
		s := &p.Settings
		c.text(&s.API, &s.Root, &s.PolicyFile, &s.OwnContext)
		number(c, &s.PolicyModTime)
		records(c, &s.ContextFiles, func(file *string) { c.text(file) })
		c.flag(&s.Vendor, &s.SELinux, &s.AndroidUIDs, &s.Ownership)
		records(c, &s.HostUIDs, func(uid *uint32) { number(c, uid) })
		c.text(&s.Container)
		c.flag(&s.AppsMayAdd, &s.AnyLevel)
	})
}

func (c codec) record(fields func()) {
	if c.w != nil {
		defer c.w.EndSized(c.w.BeginSized())
	} else {
		defer c.r.EndSized(c.r.BeginSized())
	}
	fields()
}

func records[T string | uint32 | Missing | Denial | Service](c codec, list *[]T, fields func(*T)) {
	if c.w != nil {
		c.w.Int32(int32(len(*list)))
	} else if c.r.Remaining() > 0 {
		if n := c.r.Length(4); n > 0 {
			*list = make([]T, n)
		}
	}
	for i := range *list {
		c.record(func() { fields(&(*list)[i]) })
	}
}

func number[T int32 | uint32 | uint64 | time.Duration](c codec, values ...*T) {
	for _, v := range values {
		if c.w != nil {
			c.w.Uint64(uint64(*v))
		} else if c.r.Remaining() > 0 {
			*v = T(c.r.Uint64())
		}
	}
}

func (c codec) text(values ...*string) {
	for _, v := range values {
		if c.w != nil {
			c.w.Text(*v)
		} else if c.r.Remaining() > 0 {
			*v = c.r.Text()
		}
	}
}

func (c codec) flag(values ...*bool) {
	for _, v := range values {
		if c.w != nil {
			c.w.Bool(*v)
		} else if c.r.Remaining() > 0 {
			*v = c.r.Bool()
		}
	}
}
