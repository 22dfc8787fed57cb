package rpc_test

import (
	"context"
	"net"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/rpc"
)

// A wrapped connection is no socket, and claims to lead to another host.
type wrapped struct{ net.Conn }

func (wrapped) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1} }

func TestAnAccessorTakesNoWrapperForTLS(t *testing.T) {
	server := new(rpc.Server)
	defer server.Close()
	dialer := rpc.Dialer{DialContext: func(context.Context, string, string) (net.Conn, error) {
		ours, theirs := net.Pipe()
		server.ServeConn(theirs)
		return wrapped{ours}, nil
	}}
	_, accessor := dial(t, lean, serve(t, &rpc.Server{Root: dialer.NewAccessor("a", "")}))
	_, err := lean.DialAccessor(background, accessor, "a")
	assert.ErrorContains(t, err, rpc.ErrInsecure.Error())
}
