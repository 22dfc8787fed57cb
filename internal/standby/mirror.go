package standby

import (
	"cmp"
	"errors"
	"log/slog"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/registry"
)

// The serving side of the mirror. Changes go to each standby as one-way calls,
// before they are acknowledged: once the driver has queued one, it holds the
// standby's references and survives us, and we have waited for nobody.

// batchSize bounds one call, far below what a standby's buffer takes.
const batchSize = 32 << 10

// A replica is a standby that has attached.
type replica struct {
	pid     int32
	handle  uint32 // of its node, which only we have
	pointer uint64 // of our node, which only it has

	// Until the first copy is complete, backlog has what it still lacks, by serial.
	backlog []item
	synced  bool
}

// An item is a service or a subscription, in whatever state it is when sent.
type item struct {
	service      *registry.Service
	subscription *registry.Subscription
}

func (i item) serial() uint64 {
	if i.service != nil {
		return i.service.Serial
	}
	return i.subscription.Serial
}

// A Port is the serving thread's way to the driver.
type Port interface {
	registry.Holder

	// Send makes a one-way call, and waits for nobody.
	Send(handle, code uint32, m *bio.Message) error
}

// A Mirror keeps the standbys' copies of a registry current. It belongs to the
// manager's thread. A nil *Mirror has no standbys.
type Mirror struct {
	worker   *Worker
	registry *registry.Registry
	port     Port
	log      *slog.Logger

	attached []*replica
	changed  []item
	made     uint64
	out      bio.Writer
}

// NewMirror returns the mirror of the registry that w serves, or is to serve.
func (w *Worker) NewMirror(of *registry.Registry, port Port, log *slog.Logger) *Mirror {
	return &Mirror{worker: w, registry: of, port: port, log: log}
}

// cookie ends in a handle that no registry node can have.
func (r *replica) cookie() uint64 { return r.pointer<<32 | 0xffffffff }

// lacks reports whether the first copy has yet to reach this serial.
func (r *replica) lacks(serial uint64) bool {
	return !r.synced && len(r.backlog) > 0 && serial >= r.backlog[0].serial()
}

// Accepts reports whether tx is a standby's request, for Answer. The same codes from
// anyone else are to be answered as any unknown code is.
func (m *Mirror) Accepts(tx *driver.Transaction) bool {
	switch {
	case m == nil:
		return false
	case tx.Code == attachCode:
		return int(tx.UID) == os.Geteuid() && m.worker.admitted.take(tx.PID)
	}
	return tx.Code == moreCode && m.replicaAt(tx.Target) != nil
}

// Answer serves a request that Accepts has accepted.
func (m *Mirror) Answer(tx *driver.Transaction, in *bio.Reader, out *bio.Writer) bio.Status {
	if tx.Code == attachCode {
		return m.attach(tx.PID, in, out)
	}
	m.copyMore(m.replicaAt(tx.Target))
	return bio.OK
}

func (m *Mirror) replicaAt(pointer uint64) *replica {
	if i := slices.IndexFunc(m.attached, func(r *replica) bool { return r.pointer == pointer }); i >= 0 {
		return m.attached[i]
	}
	return nil
}

func (m *Mirror) attach(pid int32, in *bio.Reader, out *bio.Writer) bio.Status {
	version := in.Int32()
	node, _ := in.Object()
	if version != mirrorVersion || node.Type != bio.TypeHandle {
		return bio.BadValue
	}
	m.made++
	r := &replica{pid: pid, handle: node.Handle(), pointer: standbyPointer + m.made}
	for s := range m.registry.Services() {
		r.backlog = append(r.backlog, item{service: s})
	}
	for s := range m.registry.Subscriptions() {
		r.backlog = append(r.backlog, item{subscription: s})
	}
	slices.SortFunc(r.backlog, func(a, b item) int { return cmp.Compare(a.serial(), b.serial()) })
	m.port.Hold(r.handle, r.cookie())
	m.attached = append(m.attached, r)

	out.Text(m.worker.secret)
	out.Object(bio.FlatObject{Type: bio.TypeBinder, Value: r.pointer, Cookie: r.pointer})
	return bio.OK
}

// copyMore sends the next batch of the first copy. The standby asks for each, so
// that the copy cannot overflow its buffer, nor hold up our callers.
func (m *Mirror) copyMore(r *replica) {
	w := &m.out
	w.Reset()
	// A registry that was once a copy may have a serial twice; lacks needs both on one side.
	for last := uint64(0); len(r.backlog) > 0 && (len(w.Data) < batchSize || r.backlog[0].serial() == last); r.backlog = r.backlog[1:] {
		next := r.backlog[0]
		if last = next.serial(); !next.removed() {
			writeItem(w, next)
		}
	}
	if r.synced = len(r.backlog) == 0; r.synced {
		r.backlog = nil
		writeMark(w, recordSynced)
	} else {
		writeMark(w, recordMore)
	}
	m.push(r)
}

// ServiceChanged notes what the standbys must have by the next Flush.
func (m *Mirror) ServiceChanged(s *registry.Service) { m.note(item{service: s}) }

// SubscriptionChanged is ServiceChanged for a subscription.
func (m *Mirror) SubscriptionChanged(s *registry.Subscription) { m.note(item{subscription: s}) }

func (m *Mirror) note(i item) {
	if m != nil && len(m.attached) != 0 {
		m.changed = append(m.changed, i)
	}
}

// Flush sends the changes. It comes before the reply that acknowledges them.
func (m *Mirror) Flush() {
	if m != nil && len(m.changed) != 0 {
		m.flush()
	}
}

func (m *Mirror) flush() {
	for _, r := range slices.Backward(m.attached) {
		m.flushTo(r)
	}
	clear(m.changed)
	m.changed = m.changed[:0]
}

func (m *Mirror) flushTo(r *replica) {
	w := &m.out
	w.Reset()
	for _, i := range m.changed {
		switch {
		case !r.lacks(i.serial()):
			writeItem(w, i)
		case i.serial() > r.backlog[len(r.backlog)-1].serial():
			r.backlog = append(r.backlog, i)
		}
		if len(w.Data) >= batchSize && !m.push(r) {
			return
		}
	}
	if len(w.Data) > 0 {
		m.push(r)
	}
}

// push sends what is in m.out. A standby that misses anything is killed,
// before the change is acknowledged: it must never serve a registry of the past.
func (m *Mirror) push(r *replica) bool {
	err := m.port.Send(r.handle, recordsCode, &m.out.Message)
	m.out.Reset()
	if err == nil {
		return true
	}
	if !errors.Is(err, driver.ErrDead) {
		m.log.Warn("the standby does not keep up, and is replaced", "pid", r.pid)
		_ = unix.Kill(int(r.pid), unix.SIGKILL)
	}
	m.Died(r.cookie())
	return false
}

// Died takes any death notice, and forgets the standby that it is about.
func (m *Mirror) Died(cookie uint64) {
	if m == nil {
		return
	}
	for i, r := range m.attached {
		if r.cookie() == cookie {
			m.port.Drop(r.handle, cookie)
			m.attached = slices.Delete(m.attached, i, i+1)
			return
		}
	}
}

// Holding returns how many standbys held s when it was last counted.
// The driver refuses calls to a dying process before it drops its references,
// so one that takes a call now was in that count.
func (m *Mirror) Holding(s *registry.Service) (n int) {
	if m == nil {
		return 0
	}
	for _, r := range slices.Backward(m.attached) {
		if !r.lacks(s.Serial) && m.push(r) {
			n++
		}
	}
	return n
}

// Ready returns how many standbys could take over now.
func (m *Mirror) Ready() (n uint32) {
	if m == nil {
		return 0
	}
	for _, r := range m.attached {
		if r.synced {
			n++
		}
	}
	return n
}
