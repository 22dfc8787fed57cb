package client

import (
	"context"
	"errors"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

var errUnknownManager = errors.New("the context manager answers as no known servicemanager does " +
	"(hwservicemanager is not supported); name another device, or set $BINDER_API")

// probe finds a manager's release and tag. It only looks up the name "manager"
// and sends requests that are refused unread, all two-way: a one-way call kills
// Android 6's manager.
func probe(ctx context.Context, manager *binder.Object, likely dialect.Tag) (*dialect.Release, dialect.Tag, error) {
	p := prober{ctx: ctx, manager: manager}
	release, tag := p.find(likely)
	if p.err == nil && release == nil {
		p.err = errUnknownManager
	}
	return release, tag, p.err
}

// A prober stops at the first error that is not the manager's answer.
type prober struct {
	ctx     context.Context
	manager *binder.Object
	err     error
}

func (p *prober) find(likely dialect.Tag) (*dialect.Release, dialect.Tag) {
	if _, status := p.ask(dialect.InterfaceCode, nil); status != 0 {
		for _, release := range []*dialect.Release{dialect.Android9, dialect.Android10} {
			if _, status := p.lookUp(2, release.Format); status == 0 {
				return release, likely
			}
		}
		return nil, 0
	}
	for _, tag := range append([]dialect.Tag{likely}, dialect.Tags[:]...) {
		format := dialect.Android14.FormatWith(tag)
		if reply, status := p.lookUp(2, format); status == 0 {
			return p.classify(reply, format), tag
		}
	}
	return nil, 0
}

// classify goes by the shape of the reply to code 2, which is the same whether
// the lookup was allowed or not, and then by which codes exist.
func (p *prober) classify(reply []byte, format dialect.Format) *dialect.Release {
	const noException = 4
	returns := func(code uint32, want dialect.Result) bool {
		reply, _ := p.lookUp(code, format)
		shape, known := dialect.ResultOfSize(len(reply) - noException)
		return known && shape == want
	}
	var name string
	switch shape, known := dialect.ResultOfSize(len(reply) - noException); {
	case !known:
		return nil
	case shape == dialect.UnionBinder && returns(1, dialect.UnionBinder):
		name = "35-ap41"
	case shape == dialect.UnionBinder:
		name = "35-qpr1"
	case shape == dialect.UnionMetadata && returns(3, dialect.BareBinder):
		name = "36"
	case shape == dialect.UnionMetadata:
		name = "35-qpr2"
	case dialect.IsVersioned(reply[noException:]):
		name = "31"
	case p.has(14):
		name = "34"
	case p.has(13):
		name = "33"
	default:
		name = "30"
	}
	release, _ := dialect.Parse(name)
	return release
}

// has sends an empty request, which a method that exists refuses as BAD_TYPE.
func (p *prober) has(code uint32) bool {
	_, status := p.ask(code, nil)
	return status != binder.ErrUnknownTransaction
}

func (p *prober) lookUp(code uint32, format dialect.Format) ([]byte, binder.Status) {
	var w bio.Writer
	format.WriteHeader(&w, dialect.ManagerDescriptor)
	w.Text(dialect.ManagerName)
	return p.ask(code, w.Data)
}

func (p *prober) ask(code uint32, request []byte) (reply []byte, status binder.Status) {
	if p.err != nil {
		return nil, binder.ErrUnknown
	}
	err := p.manager.Transact(p.ctx, code,
		func(parcel *binder.Parcel) { parcel.WriteRaw(request) },
		func(parcel *binder.Parcel) { reply = parcel.Data() })
	if err == nil {
		return reply, 0
	}
	status, answered := errors.AsType[binder.Status](err)
	if !answered || status == binder.ErrDeadObject || status == binder.ErrFailedTransaction || status == binder.ErrFrozenObject {
		p.err, status = err, binder.ErrUnknown
	}
	return nil, status
}
