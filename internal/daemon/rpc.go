package daemon

import (
	"context"
	"errors"
	"net"

	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/endpoint"
	"github.com/go-svcmgr/servicemanager/rpc"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

// An rpcSocket is where the daemon serves when its device is rpc:ADDRESS.
type rpcSocket struct {
	server   *rpc.Server
	listener net.Listener
}

// loadTLS reads the TLS files, at the start and at each reload.
func (p *platform) loadTLS() error {
	switch name, _ := device.Resolve(p.Device); {
	case p.Security == endpoint.Security{}:
	case !device.IsRPC(name):
		return errors.New("--tls-cert, --tls-key, --tls-ca and --insecure are for a device named rpc:ADDRESS")
	case p.Security.WantsTLS():
		return p.credentials.Load(p.Security)
	}
	return nil
}

func (d *daemon) listenRPC(cfg svcmgr.Config) (err error) {
	if d.verdict.Release != nil {
		cfg.API = "" // the system's own release is about its kernel devices
	}
	server := &rpc.Server{Insecure: d.Security.Insecure, Log: d.callerLog}
	if d.manager, server.Root, err = svcmgr.NewRPC(cfg); err != nil {
		return configError{err}
	}
	listener, err := endpoint.Listen(d.Device, d.SocketGroup, d.Security)
	if err != nil {
		return err
	}
	if d.Security.Insecure {
		d.log.Warn("--insecure: whoever can reach the address is admitted", "address", listener.Addr().String())
	}
	d.socket = &rpcSocket{server, listener}
	return nil
}

// serveRPC is Manager.Serve, with the socket beside it.
func (d *daemon) serveRPC(ctx context.Context) error {
	var credentials *endpoint.Credentials
	if d.Security.WantsTLS() {
		credentials = &d.credentials
	}
	// Peers must lose their sessions before they can hear that the manager has stopped.
	defer context.AfterFunc(ctx, func() { _ = d.socket.server.Close() })()
	serving, end := context.WithCancel(context.WithoutCancel(ctx))
	ended := make(chan error)
	go func() { ended <- d.manager.Serve(serving) }()
	err := endpoint.Serve(d.socket.server, d.socket.listener, credentials)
	_ = d.socket.server.Close()
	end()
	if errors.Is(err, rpc.ErrServerClosed) {
		err = nil
	}
	return errors.Join(err, <-ended)
}
