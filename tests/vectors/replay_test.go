package vectors_test

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// A replay plays the callers of one recording against a manager.
type replay struct {
	t *testing.T
	stage
	file        capture.File
	corrections map[string]capture.Message // those not yet met

	callers     map[string]caller    // the living, by role
	objects     map[uint64]identity  // by the handle that the stock manager had
	given       map[int32][]identity // by pid: the binders that it has been handed
	owners      map[string]int32     // by name: the pid that added it last
	subscribers map[topic][]identity // the callbacks, oldest first
	due         []identity           // who the next onRegistration lines are for
	replayed    struct{ requests, callbacks int }
}

// A topic is what a callback was registered for.
type topic struct{ method, name string }

// replayFile returns how many lines it has sent or received, and compared.
func replayFile(t *testing.T, s stage, file capture.File, differences []correction) int {
	r := &replay{
		t: t, stage: s, file: file, corrections: correctionsFor(file, differences),
		callers: map[string]caller{}, objects: map[uint64]identity{}, given: map[int32][]identity{},
		owners: map[string]int32{dialect.ManagerName: s.managerPID}, subscribers: map[topic][]identity{},
	}
	for _, line := range file.Lines(t) {
		r.prepare(line)
		if line.Callback {
			r.receive(line)
		} else {
			r.send(line)
		}
	}
	// One recording ends with a one-way call, of which the stock manager died.
	_, err := r.caller(visitor).Call(transaction{Code: dialect.PingCode})
	require.NoError(t, err, "ping after the last line")
	r.requireNoOtherCallback("the end")
	require.Empty(t, r.corrections, "corrections for lines that do not exist")
	for name, c := range r.callers {
		require.NoError(t, c.Exit(), name)
	}
	return r.replayed.requests + r.replayed.callbacks
}

func (r *replay) caller(who role) caller {
	if r.callers[who.name] == nil {
		r.callers[who.name] = r.start(who.uid)
	}
	return r.callers[who.name]
}

// prepare makes happen what happened before line and left no line of its own.
func (r *replay) prepare(line capture.Line) {
	tick := followsTick(r.file, line) && r.tick != nil
	if tick || !line.Callback {
		r.requireNoOtherCallback(line.String())
	}
	if tick && r.callers["client of sleepy"] != nil && strings.HasPrefix(line.Name, "lazy service after") {
		r.tick() // The client stayed for longer than one tick, at which nothing was sent.
		r.requireNoOtherCallback(line.String())
	}
	for key, names := range exits {
		for _, name := range names {
			if strings.Contains(line.Name, key) && r.callers[name] != nil {
				r.exit(name)
				r.outwaitTimer(name)
			}
		}
	}
	if tick {
		r.tick()
	}
}

// outwaitTimer lets a real timer run out after the first lazy service, so that
// its last tick does not fall among the calls of the next.
func (r *replay) outwaitTimer(exited string) {
	if exited == "sleepy" && r.tick == nil {
		time.Sleep(5*time.Second + time.Second)
	}
}

func (r *replay) requireNoOtherCallback(before string) {
	if r.callbacksSent != nil {
		require.Equal(r.t, r.replayed.callbacks, r.callbacksSent(), "callbacks sent before %s", before)
	}
}

// exit ends a process, and waits until the manager has heard of that.
func (r *replay) exit(name string) {
	c := r.callers[name]
	delete(r.callers, name)
	require.NoError(r.t, c.Exit(), name)
	for key, callbacks := range r.subscribers {
		r.subscribers[key] = slices.DeleteFunc(callbacks, func(id identity) bool { return id.PID == c.PID() })
	}
	for service, owner := range r.owners {
		if owner == c.PID() {
			rig.Eventually(r.t, service+" to go", func() bool { return r.isGone(service) })
		}
	}
}

func (r *replay) isGone(service string) bool {
	release := releaseOf(r.t, r.file)
	var w bio.Writer
	release.Format.WriteHeader(&w, dialect.ManagerDescriptor)
	w.Text(service)
	request := parcel{Message: capture.Message{Data: w.Data}}
	reply, err := r.caller(visitor).Call(transaction{Code: release.Code(dialect.CheckService), parcel: request})
	return err == nil && len(reply.Offsets) == 0
}

func (r *replay) send(line capture.Line) {
	from := r.caller(sender(line))
	tx := transaction{Code: line.Code, Flags: line.Flags, parcel: r.asSentBy(from.PID(), line.Request)}
	if callsOwnEntry(line) {
		tx.Target = identity{PID: r.managerPID}
		require.Contains(r.t, r.given[from.PID()], tx.Target, line)
	}
	got, err := from.Call(tx)
	require.NoError(r.t, err, line)
	r.given[from.PID()] = append(r.given[from.PID()], got.Objects...)

	want := r.wantedReply(line)
	if isException(r.file, line, want) && isException(r.file, line, got.Message) {
		want, got.Message = withoutExceptionText(want), withoutExceptionText(got.Message)
	}
	r.requireSame(line, want, got)
	if succeeded(want) {
		r.noteEffect(line, from.PID(), tx.Objects)
	}
	r.replayed.requests++
}

// asSentBy decides which binders a recorded request holds: one that the sender
// was handed under that number, or else its own.
func (r *replay) asSentBy(pid int32, request capture.Message) parcel {
	p := parcel{Message: request}
	for _, offset := range request.Offsets {
		var id identity
		if object := request.Object(offset); object.Type != capture.TypeFD {
			if id = r.objects[object.Value]; !slices.Contains(r.given[pid], id) {
				id = identity{pid, object.Value}
				r.objects[object.Value] = id
			}
		}
		p.Objects = append(p.Objects, id)
	}
	return p
}

func (r *replay) wantedReply(line capture.Line) capture.Message {
	if corrected, differs := r.corrections[line.Name]; differs {
		require.NotEqual(r.t, show(line.Reply), show(corrected), "%s needs no correction", line)
		delete(r.corrections, line.Name)
		return corrected
	}
	switch line.Method {
	case "getServiceDebugInfo":
		return withPIDs(line.Reply, func(name string) int32 { return r.owners[name] })
	case "DEBUG_PID":
		require.Len(r.t, line.Reply.Data, 4, line)
		return capture.Message{Data: binary.LittleEndian.AppendUint32(nil, uint32(r.managerPID))}
	}
	return line.Reply
}

// requireSame compares the bytes, and which binders lie among them.
func (r *replay) requireSame(line capture.Line, want capture.Message, got parcel) {
	require.Equal(r.t, show(want), show(got.Message), line)
	for i, offset := range want.Offsets {
		id := identity{PID: r.managerPID}
		if object := want.Object(offset); object.Type == capture.TypeHandle {
			id = r.objects[object.Value]
		}
		require.Equal(r.t, id, got.Objects[i], "the binder in %s", line)
	}
}

// noteEffect follows who is registered, as a callback's line does not name its target.
func (r *replay) noteEffect(line capture.Line, pid int32, objects []identity) {
	if len(objects) == 0 {
		return
	}
	name, last := nameIn(r.file, line.Request), objects[len(objects)-1]
	watchers := topic{"onRegistration", name}
	switch line.Method {
	case "addService":
		r.owners[name], r.due = pid, slices.Clone(r.subscribers[watchers])
	case "registerForNotifications":
		r.subscribers[watchers], r.due = append(r.subscribers[watchers], last), []identity{last}
	case "unregisterForNotifications":
		r.subscribers[watchers] = slices.DeleteFunc(r.subscribers[watchers], func(id identity) bool { return id == last })
	case "registerClientCallback":
		r.subscribers[topic{method: "onClients"}] = []identity{last} // There is one lazy service at a time.
	}
}

func (r *replay) receive(line capture.Line) {
	targets := r.subscribers[topic{method: "onClients"}]
	if line.Method == "onRegistration" {
		targets, r.due = r.due, r.due[1:]
	}
	for _, c := range r.callers {
		if c.PID() != targets[0].PID {
			continue
		}
		got, err := c.NextCallback()
		require.NoError(r.t, err, line)
		require.Equal(r.t, targets[0], got.Target, "the target of %s", line)
		require.Equal(r.t, line.Code, got.Code, line)
		require.Equal(r.t, line.Flags, got.Flags, line)
		r.requireSame(line, line.Request, got.parcel)
		r.replayed.callbacks++
	}
}
