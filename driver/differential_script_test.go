package driver

import (
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

const (
	scriptProcesses = 4
	scriptThreads   = 2
	scriptSteps     = 1200
)

var returnNames = map[abi.Command]string{
	abi.BRTransaction: "TRANSACTION", abi.BRReply: "REPLY", abi.BRTransactionComplete: "COMPLETE",
	abi.BRDeadReply: "DEAD_REPLY", abi.BRFailedReply: "FAILED_REPLY", abi.BRSpawnLooper: "SPAWN_LOOPER",
	abi.BRIncRefs: "INCREFS", abi.BRAcquire: "ACQUIRE", abi.BRRelease: "RELEASE", abi.BRDecRefs: "DECREFS",
	abi.BRDeadBinder: "DEAD_BINDER", abi.BRClearDeathDone: "CLEAR_DONE", abi.BRNoop: "NOOP",
}

// A randomScript acts at random, guided by what the driver has told it so far.
type randomScript struct {
	t         *testing.T
	backend   backend
	random    *rand.Rand
	threads   [scriptThreads]chan func()
	processes []*scripted
	file      *os.File
	log       []string
}

type scripted struct {
	id   int
	conn abi.Conn
	owed [][]byte // frees and acknowledgements
	// serving counts the calls that each thread has read and not answered.
	serving [scriptThreads]int
}

func play(t *testing.T, b backend, seed uint64) []string {
	s := &randomScript{t: t, backend: b, random: rand.New(rand.NewPCG(seed, 1))}
	var err error
	s.file, err = os.Open(os.DevNull)
	require.NoError(t, err)
	defer s.file.Close()
	for i := range s.threads {
		s.threads[i] = make(chan func())
		defer close(s.threads[i])
		go func() {
			runtime.LockOSThread()
			for f := range s.threads[i] {
				f()
			}
		}()
	}
	s.introduce()
	for step := range scriptSteps {
		s.step(s.processes[s.random.IntN(len(s.processes))], s.random.IntN(scriptThreads))
		if step%(scriptSteps/3) == scriptSteps/3-1 {
			s.kill(s.random.IntN(len(s.processes)))
		}
	}
	s.kill(0)
	return s.log
}

// introduce gives everybody handle 1 on the manager, as nobody with its pid may
// call handle 0. That number is taken by a manager that has died.
func (s *randomScript) introduce() {
	for id := range scriptProcesses + 1 {
		c, err := s.backend.open()
		require.NoError(s.t, err)
		require.NoError(s.t, c.SetMaxThreads(2))
		s.processes = append(s.processes, &scripted{id: id, conn: c})
	}
	for round := range 2 {
		require.NoError(s.t, s.processes[0].conn.BecomeContextManager(false))
		for _, p := range s.processes[2-round:] {
			s.write(p, 0, word(abi.BCAcquire, 0), bio.Message{})
		}
		if round == 0 {
			s.kill(0)
		}
	}
	for _, p := range s.processes {
		s.write(p, 0, long(abi.BCEnterLooper), bio.Message{})
	}
}

func (s *randomScript) kill(i int) {
	s.log = append(s.log, fmt.Sprintf("%d dies", s.processes[i].id))
	s.backend.close(s.processes[i].conn)
	s.processes = slices.Delete(s.processes, i, i+1)
}

func (s *randomScript) step(p *scripted, thread int) {
	handle, cookie := s.random.Uint32N(5), s.random.Uint64N(2)
	switch roll := s.random.IntN(100); {
	case roll < 35:
		s.read(p, thread)
	case roll < 55:
		s.transact(p, thread, s.random.Uint32N(3)+s.random.Uint32N(2))
	case roll < 78 && len(p.owed) > 0:
		i := s.random.IntN(len(p.owed))
		if s.write(p, thread, p.owed[i], bio.Message{}) {
			p.owed = slices.Delete(p.owed, i, i+1)
		}
	case roll < 84:
		s.write(p, thread, word(pick(s, abi.BCAcquire, abi.BCAcquire, abi.BCIncRefs), handle), bio.Message{})
	case roll < 87:
		s.write(p, thread, word(pick(s, abi.BCRelease, abi.BCDecRefs), pick[uint32](s, 0, 2, 3, 4, 5)), bio.Message{})
	case roll < 93:
		c := pick(s, abi.BCRequestDeath, abi.BCClearDeath)
		s.write(p, thread, le.AppendUint64(word(c, handle), cookie), bio.Message{})
	case roll < 96:
		count, err := p.conn.StrongCount(handle)
		s.log = append(s.log, fmt.Sprintf("%d counts %d: %d %t", p.id, handle, count, err == nil))
	case roll < 99:
		s.write(p, thread, long(pick(s, abi.BCEnterLooper, abi.BCRegisterLooper)), bio.Message{})
	default:
		// The kernel leaks what a thread leaves unread, and the model does not.
		for s.read(p, thread) {
		}
		require.NoError(s.t, s.on(thread, p.conn.ExitThread))
		p.serving[thread] = 0
		s.log = append(s.log, fmt.Sprintf("%d.%d exits", p.id, thread))
	}
}

func pick[T any](s *randomScript, choices ...T) T { return choices[s.random.IntN(len(choices))] }

func (s *randomScript) on(thread int, f func() error) error {
	done := make(chan error)
	s.threads[thread] <- func() { done <- f() }
	return <-done
}

func (s *randomScript) transact(p *scripted, thread int, handle uint32) {
	var m bio.Message
	for i := range pick(s, 0, 1, 1, 2) {
		object := bio.FlatObject{Value: 1 + s.random.Uint64N(3), Flags: pick(s, 0, bio.NodeAcceptsFDs)}
		switch roll := s.random.IntN(20); {
		case roll < 10:
			object.Type, object.Value = pick(s, bio.TypeBinder, bio.TypeBinder, bio.TypeWeakBinder), 1+s.random.Uint64N(12)
		case roll < 19:
			object.Type = pick(s, bio.TypeHandle, bio.TypeHandle, bio.TypeWeakHandle)
		default:
			object.Type, object.Value = bio.TypeFD, uint64(s.file.Fd())
		}
		m.Data = append(m.Data, make([]byte, bio.FlatObjectSize)...)
		m.Offsets = append(m.Offsets, uint64(i*bio.FlatObjectSize))
		object.Encode(m.Data[m.Offsets[i]:])
	}
	c, flags := abi.BCTransaction, pick(s, 0, AcceptFDs, OneWay)
	if p.serving[thread] > 0 && s.random.IntN(5) < 3 || s.random.IntN(40) == 0 {
		c, flags = abi.BCReply, 0
	}
	command := long(c, uint64(handle), 0, uint64(len(s.log))|uint64(flags)<<32, 0,
		uint64(len(m.Data)), 8*uint64(len(m.Offsets)), addressOf(m.Data), addressOf(m.Offsets))
	if s.write(p, thread, command, m) && c == abi.BCReply {
		p.serving[thread] = max(0, p.serving[thread]-1)
	}
}

// write reports whether the driver took the command.
func (s *randomScript) write(p *scripted, thread int, command []byte, m bio.Message) bool {
	x := &abi.Exchange{Write: command, Payload: m}
	err := s.on(thread, func() error { return p.conn.WriteRead(x) })
	shown := command[:min(len(command), 28)]
	if abi.Command(le.Uint32(command)) == abi.BCFreeBuffer {
		shown = command[:4]
	}
	s.log = append(s.log, fmt.Sprintf("%d.%d writes %x %s: %d %t", p.id, thread, shown, describe(&m), x.Written, err == nil))
	return x.Written > 0
}

// read never waits, and reports whether there was anything.
func (s *randomScript) read(p *scripted, thread int) bool {
	x := &abi.Exchange{Read: make([]byte, pick(s, 84, 256, 256))}
	p.conn.Interrupt()
	require.NoError(s.t, s.on(thread, func() error { return p.conn.WriteRead(x) }))
	line := fmt.Sprintf("%d.%d reads", p.id, thread)
	for rest := x.Read[:x.Filled]; len(rest) > 0; {
		c := abi.Command(le.Uint32(rest))
		data := rest[4:][:c.PayloadSize()]
		rest = rest[4+len(data):]
		line += " " + returnNames[c]
		switch c {
		case abi.BRTransaction, abi.BRReply:
			line += p.receive(thread, c, data)
			continue
		case abi.BRIncRefs:
			p.owed = append(p.owed, append(long(abi.BCIncRefsDone), data...))
		case abi.BRAcquire:
			p.owed = append(p.owed, append(long(abi.BCAcquireDone), data...))
		case abi.BRDeadBinder:
			p.owed = append(p.owed, append(long(abi.BCDeadBinderDone), data...))
		}
		line += fmt.Sprintf("(%x)", data)
	}
	s.log = append(s.log, line)
	return x.Filled > 4
}

func (p *scripted) receive(thread int, c abi.Command, data []byte) string {
	base, memory := p.conn.Mapping()
	address := le.Uint64(data[48:])
	p.owed = append(p.owed, long(abi.BCFreeBuffer, address))
	if c == abi.BRTransaction && Flags(le.Uint32(data[20:]))&OneWay == 0 {
		p.serving[thread]++
	}
	m := bio.Message{Data: memory[address-base:][:le.Uint64(data[32:])]}
	for offsets := range slices.Chunk(memory[le.Uint64(data[56:])-base:][:le.Uint64(data[40:])], 8) {
		m.Offsets = append(m.Offsets, le.Uint64(offsets))
		if object, _ := m.ObjectAt(len(m.Offsets) - 1); object.Type == bio.TypeFD {
			_ = unix.Close(object.FD())
		}
	}
	return fmt.Sprintf("(%x %s)", data[:48], describe(&m))
}

// describe leaves out the numbers of descriptors.
func describe(m *bio.Message) (text string) {
	for i := range m.Offsets {
		if object, _ := m.ObjectAt(i); object.Type == bio.TypeFD {
			text += "{fd}"
		} else {
			text += fmt.Sprintf("%x", object)
		}
	}
	return text
}

func word(c abi.Command, value uint32) []byte { return le.AppendUint32(long(c), value) }

func long(c abi.Command, values ...uint64) []byte {
	b := le.AppendUint32(nil, uint32(c))
	for _, value := range values {
		b = le.AppendUint64(b, value)
	}
	return b
}
