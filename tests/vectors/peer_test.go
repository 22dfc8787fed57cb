package vectors_test

import (
	"encoding/json"
	"errors"
	"os"
	"testing"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m, rig.Roles{"caller": playCaller}) }

// A caller is a [process], here or at the other end of a link.
type caller interface {
	PID() int32
	Call(tx transaction) (parcel, error)
	NextCallback() (transaction, error)
	Exit() error
}

type order struct {
	Call *transaction
	Exit bool // with neither, wait for a callback
}

type outcome struct {
	Result transaction
	Error  string
}

func playCaller(test *rig.Link) error {
	conn, err := driver.Open(test.Device)
	if err != nil {
		return err
	}
	p := newProcess(conn, int32(os.Getpid()), nil)
	test.Answer(func(request string) string {
		var out outcome
		if err := obey(p, request, &out.Result); err != nil {
			out.Error = err.Error()
		}
		text, _ := json.Marshal(out) // Plain data always encodes.
		return string(text)
	})
	return nil
}

func obey(p *process, request string, result *transaction) (err error) {
	var o order
	switch err = json.Unmarshal([]byte(request), &o); {
	case err != nil:
	case o.Exit:
		err = p.Exit()
	case o.Call != nil:
		result.parcel, err = p.Call(*o.Call)
	default:
		*result, err = p.NextCallback()
	}
	return err
}

// A peer is a caller in a process of its own, on the kernel's driver.
type peer struct {
	t    *testing.T
	dev  rig.Device
	link *rig.Peer
}

func startPeer(t *testing.T, dev rig.Device, uid uint32) caller {
	return &peer{t, dev, rig.StartPeer(t, dev, "caller", rig.UID(uid))}
}

func (p *peer) ask(o order) (transaction, error) {
	request, err := json.Marshal(o)
	if err != nil {
		return transaction{}, err
	}
	var out outcome
	if err = json.Unmarshal([]byte(p.link.Ask(string(request))), &out); err == nil && out.Error != "" {
		err = errors.New(out.Error)
	}
	return out.Result, err
}

func (p *peer) PID() int32 { return int32(p.link.PID()) }

func (p *peer) Call(tx transaction) (parcel, error) {
	reply, err := p.ask(order{Call: &tx})
	return reply.parcel, err
}

func (p *peer) NextCallback() (transaction, error) { return p.ask(order{}) }

func (p *peer) Exit() error {
	_, err := p.ask(order{Exit: true})
	p.link.Finish()
	rig.WaitClosed(p.t, p.dev, p.link.PID())
	return err
}
