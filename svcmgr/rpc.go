package svcmgr

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rpc/identity"
	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/journal"
)

// NewRPC returns a manager that needs no binder device, and its IServiceManager, for
// an rpc.Server to offer as its root. Calls to that wait for [Manager.Serve].
// [Config.API] may be empty, or name Android 16 or later.
//
// A service that one peer adds is found and called by others, through this process.
// That needs sessions of version 2. An older peer can be handed only an accessor.
func NewRPC(cfg Config) (_ *Manager, root *binder.Object, _ error) {
	cfg.API = cmp.Or(cfg.API, dialect.OverRPC.Name)
	s, err := cfg.settings()
	if err != nil {
		return nil, nil, err
	}
	if !s.release.LooksLike(dialect.OverRPC) {
		return nil, nil, fmt.Errorf("svcmgr: over RPC there is only the manager of %v and later, not of %v; leave the release unset", dialect.OverRPC, s.release)
	}
	p := &rpcPort{format: s.defaultFormat(), handles: map[*session.Node]uint32{}, objects: map[uint32]*rpcObject{}, peers: map[*session.Session]*rpcPeer{}}
	p.root = binder.NewObject(dialect.ManagerDescriptor, p, binder.WithRawParcels())
	p.manager = newManager(s, p, p)
	return p.manager, p.root, nil
}

// An rpcPort stands in for the driver. It numbers the objects of sessions as handles,
// and hands each call to the handler as a kernel's transaction. Like the handler, it
// belongs to the serving goroutine.
type rpcPort struct {
	manager *Manager
	root    *binder.Object
	format  dialect.Format

	handles map[*session.Node]uint32
	objects map[uint32]*rpcObject
	peers   map[*session.Session]*rpcPeer
	last    uint32   // handle
	lent    []uint32 // the handles that the current request has brought
	request bio.Writer
}

type rpcObject struct {
	*binder.Object
	node *session.Node
	held bool // by the registry
}

// An rpcPeer is a session of which we hold objects. They die with it, and only then.
type rpcPeer struct {
	cookies map[uint32]uint64 // of its objects, by handle
	unused  chan struct{}
}

// serve has no loop of its own: every call comes as a task.
func (p *rpcPort) serve(ctx context.Context) error {
	p.manager.begin()
	for {
		select {
		case task := <-p.manager.tasks:
			p.manager.handler.run(task)
		case <-ctx.Done():
			for handle := range p.objects {
				p.forget(handle)
			}
			return nil
		}
	}
}

func (*rpcPort) wake() {}

// ServeBinder runs on the session's goroutine, and lends its parcels to the serving one.
func (p *rpcPort) ServeBinder(ctx context.Context, code uint32, in, out *binder.Parcel) (err error) {
	caller, _ := binder.CallerFrom(ctx)
	frame := session.FrameFrom(ctx)
	if frame == nil {
		return binder.ErrInvalidOperation // only the objects of sessions can be registered
	}
	from := frame.Session()
	tx := driver.Transaction{Code: code, UID: caller.UID, PID: caller.PID}
	if caller.SecurityContext != "" {
		tx.SecurityContext = []byte(caller.SecurityContext)
	}
	var peer *policy.Peer
	if caller.Certificate != "" || caller.CID != 0 {
		peer = &policy.Peer{Identities: identity.Of(caller.Certificate), CID: caller.CID}
	}
	// No context: the task must not outlive the parcels.
	if p.manager.do(context.Background(), func() { err = p.answer(from, &tx, peer, in, out) }) != nil {
		return binder.ErrUnknown
	}
	return err
}

func (p *rpcPort) answer(from *session.Session, tx *driver.Transaction, peer *policy.Peer, in, out *binder.Parcel) error {
	h := p.manager.handler
	defer p.forgetLent()
	method := h.release.Method(tx.Code)
	if method == dialect.NoMethod && tx.Code != status.Code {
		return binder.ErrUnknownTransaction
	}
	// Only its own word says that a peer relays. To believe it would let the peer shed
	// the rules and limits on its name; not to would lend that name to others.
	if known := from.Peer; tx.UID != known.UID || peer == nil && (known.Certificate != "" || known.CID != 0) {
		if method == dialect.NoMethod {
			return binder.Status(status.Denied)
		}
		p.refuse(method, known.UID, known.PID, out, bio.Exception{
			Code: bio.Security, Message: "the manager takes no relayed calls from a peer that has an identity; connect to it directly",
		})
		return nil
	}
	if p.translateRequest(method, in); in.Err() != nil {
		return in.Err()
	}
	tx.Message, h.request.caller.Peer = p.request.Message, peer
	refusal, reply := h.serve(tx)
	if refusal != bio.OK {
		return binder.Status(refusal)
	}
	if r := bio.NewReader(reply); !method.IsLookup() || !r.SkipIf(int32(bio.NoException)) {
		out.WriteRaw(reply.Data)
	} else if err := p.translateLookup(from, h.release.Result(method), r, out); err != nil {
		p.refuse(method, tx.UID, tx.PID, out, bio.Exception{Code: bio.UnsupportedOperation, Message: err.Error()})
	}
	return nil
}

func (p *rpcPort) refuse(method dialect.Method, uid uint32, pid int32, out *binder.Parcel, why bio.Exception) {
	j := &p.manager.handler.journal
	j.Counters.Refusals++
	j.Log(slog.LevelWarn, "request refused", slog.String("method", method.String()),
		journal.UID(uid), journal.PID(pid), slog.String("reason", why.Message))
	var w bio.Writer
	w.Exception(why)
	out.WriteRaw(w.Data)
}

// handleOf gives a remote object a handle, until the request ends unless it is held by then.
func (p *rpcPort) handleOf(o *binder.Object, node *session.Node) uint32 {
	handle, known := p.handles[node]
	if !known {
		for p.last == 0 || p.objects[p.last] != nil {
			p.last++
		}
		handle = p.last
		p.handles[node], p.objects[handle] = handle, &rpcObject{Object: o.Retain(), node: node}
	}
	p.lent = append(p.lent, handle)
	return handle
}

func (p *rpcPort) forgetLent() {
	for _, handle := range p.lent {
		if o := p.objects[handle]; o != nil && !o.held {
			p.forget(handle)
		}
	}
	p.lent = p.lent[:0]
}

func (p *rpcPort) forget(handle uint32) {
	o := p.objects[handle]
	delete(p.objects, handle)
	delete(p.handles, o.node)
	o.Release()
}

func (p *rpcPort) Hold(handle uint32, cookie uint64) {
	o := p.objects[handle]
	o.held = true
	from := o.node.Session()
	if p.peers[from] == nil {
		p.peers[from] = &rpcPeer{cookies: map[uint32]uint64{}, unused: make(chan struct{})}
		go p.awaitEnd(from, p.peers[from])
	}
	p.peers[from].cookies[handle] = cookie
}

func (p *rpcPort) awaitEnd(from *session.Session, peer *rpcPeer) {
	select {
	case <-from.Done():
		_ = p.manager.do(context.Background(), func() {
			for _, cookie := range peer.cookies {
				p.manager.handler.died(cookie) // which waits for the task's end
			}
		})
	case <-peer.unused:
	case <-p.manager.stopped:
	}
}

func (p *rpcPort) Drop(handle uint32, _ uint64) {
	o := p.objects[handle]
	peer := p.peers[o.node.Session()]
	if delete(peer.cookies, handle); len(peer.cookies) == 0 {
		close(peer.unused)
		delete(p.peers, o.node.Session())
	}
	if o.held = false; !slices.Contains(p.lent, handle) {
		p.forget(handle)
	}
}

// StrongCount counts as the driver does: us, each client, and a request that has the object.
func (p *rpcPort) StrongCount(handle uint32) (int, error) {
	count := 1 + p.objects[handle].node.Relays()
	if slices.Contains(p.lent, handle) {
		count++
	}
	return count, nil
}

func (*rpcPort) Flush() error { return nil }

// Send only queues the call.
func (p *rpcPort) Send(handle, code uint32, m *bio.Message) error {
	return p.objects[handle].TransactOneway(context.Background(), code, func(out *binder.Parcel) { p.translateCallback(m, out) })
}
