package aidl_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/api33"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/api36"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// A relay is a generated stub whose implementation is the generated proxy of
// next, so a call passes through all four halves of the generated code.
type relay func(next *binder.Object) *binder.Object

func relayOf[I, P any](stub func(I, ...binder.ObjectOption) *binder.Object, proxy func(*binder.Object) P) relay {
	return func(next *binder.Object) *binder.Object { return stub(any(proxy(next)).(I)) }
}

func recorded(t *testing.T, name string) []capture.Line {
	i := slices.IndexFunc(capture.Files, func(f capture.File) bool { return f.Name == name })
	return capture.Files[i].Lines(t)
}

func TestRecordedTraffic(t *testing.T) {
	for name, c := range map[string]struct {
		manager, onRegistration, onClients relay
		relayed, refused                   int
	}{
		"api33": {
			relayOf(api33.NewIServiceManagerStub, api33.NewIServiceManagerProxy),
			relayOf(api33.NewIServiceCallbackStub, api33.NewIServiceCallbackProxy),
			relayOf(api33.NewIClientCallbackStub, api33.NewIClientCallbackProxy),
			131, 14,
		},
		"api36": {
			relayOf(api36.NewIServiceManagerStub, api36.NewIServiceManagerProxy),
			relayOf(api36.NewIServiceCallbackStub, api36.NewIServiceCallbackProxy),
			relayOf(api36.NewIClientCallbackStub, api36.NewIClientCallbackProxy),
			157, 14,
		},
	} {
		t.Run(name, func(t *testing.T) {
			callbacks := map[string]relay{"onRegistration": c.onRegistration, "onClients": c.onClients}
			outcomes := map[bool]int{}
			for _, line := range recorded(t, name) {
				switch {
				case line.Method == strings.ToUpper(line.Method): // PING and the like are not AIDL
				case strings.Contains(line.Name, "VNDR header"), strings.Contains(line.Name, "UNKN header"):
					// Unlike libbinder, package binder serves callers of every side.
				case line.Callback:
					outcomes[replay(t, callbacks[line.Method], line)]++
				default:
					outcomes[replay(t, c.manager, line)]++
				}
			}
			assert.Equal(t, map[bool]int{true: c.relayed, false: c.refused}, outcomes)
		})
	}
}

// replay reports whether the stub found the request well-formed.
func replay(t *testing.T, through relay, line capture.Line) bool {
	stock := &peer{reply: line.Reply}
	reply, err := exchange(t, through(stock.object()), line.Code, line.Request)
	relayed := stock.code != 0
	if relayed {
		assert.Equal(t, line.Code, stock.code, line)
		assert.Equal(t, line.Request.Masked(), stock.request, line)
	}
	switch {
	case line.Reply.Status:
		assert.Equal(t, binder.Status(line.Reply.Int32(0)), err, line)
	case line.Oneway(), !assert.NoError(t, err, line):
	case relayed:
		assert.Equal(t, line.Reply.Masked(), reply, line)
	default:
		assert.Equal(t, line.Reply.Int32(0), reply.Int32(0), "the exception of %v", line)
	}
	return relayed
}

// Relaying would not notice a mistake that reading and writing share.
func TestRecordedValues(t *testing.T) {
	lines := recorded(t, "api36")
	answering := func(method, name string) *api36.IServiceManagerProxy {
		i := slices.IndexFunc(lines, func(l capture.Line) bool { return l.Method == method && strings.Contains(l.Name, name) })
		require.NotEqual(t, -1, i, "%s, %s", method, name)
		return api36.NewIServiceManagerProxy((&peer{reply: lines[i].Reply}).object())
	}

	names, err := answering("listServices", "two services").ListServices(t.Context(), 15)
	require.NoError(t, err)
	assert.Equal(t, []string{"hello", "manager"}, names)

	for name, found := range map[string]bool{"getService2 found": true, "getService2 missing": false} {
		service, err := answering("getService2", name).GetService2(t.Context(), "")
		require.NoError(t, err)
		entry, ok := service.AsWithMetadata()
		assert.True(t, ok)
		assert.Equal(t, found, entry.Service != nil)
	}

	err = answering("addService", "invalid name").AddService(t.Context(), "", nil, false, 0)
	assert.ErrorIs(t, err, binder.ErrIllegalArgument)
}
