// Package rpc carries binder calls over sockets, between containers, virtual
// machines and hosts. It speaks Android's RPC binder, in the wire versions 0 to
// 2, so the other side may be libbinder's RpcServer or RpcSession. No binder
// driver is involved.
//
// A [Server] offers one object, its root, and a client gets all others through
// calls. They are values of [binder.Object] like any, so handlers and generated
// code work unchanged:
//
//	l, err := rpc.Listen("unix:/run/adder.sock")
//	...
//	err = (&rpc.Server{Root: adder}).Serve(l)
//
//	session, err := rpc.Dial(ctx, "unix:/run/adder.sock")
//	...
//	defer session.Close()
//	adder, err := session.Root(ctx)
//
// An address is unix:PATH, tcp:HOST:PORT, or vsock:PORT to listen and
// vsock:CID:PORT to dial. TCP other than loopback is refused without TLS and
// client certificates; see [Server.ServeTLS]. A handler learns who is calling
// from [binder.CallerFrom].
//
// # Sessions
//
// A [Session] is a group of connections, each of which carries one call at a
// time. When any of them fails the session ends, and all its objects die. Nothing
// reconnects by itself.
//
// An object that came by one session may be sent on another if both are of
// version 2. This process then relays its calls. An object of a binder driver
// cannot be sent on a session, nor the reverse: wrap it in its generated proxy
// and stub.
//
// With the build tag notls, the package has no ServeTLS and no DialTLS, and does
// not import crypto/tls.
package rpc
