// Package socket has what RPC binder needs of the operating system: addresses,
// vsock, who a peer is, and reads and writes with descriptors.
package socket

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strings"
	"syscall"
)

// Split takes an address apart into what package net calls network and address.
func Split(address string) (network, rest string, _ error) {
	network, rest, _ = strings.Cut(address, ":")
	if rest == "" || network != "unix" && network != "tcp" && network != "vsock" {
		return "", "", fmt.Errorf("%q is no address: use unix:PATH, tcp:HOST:PORT, and vsock:PORT to listen or vsock:CID:PORT to dial", address)
	}
	return network, rest, nil
}

// Listen is net.Listen with vsock. It replaces a Unix socket on which nobody listens.
func Listen(network, address string) (net.Listener, error) {
	if network == "vsock" {
		return listenVsock(address)
	}
	l, err := net.Listen(network, address)
	if network == "unix" && errors.Is(err, syscall.EADDRINUSE) && isStale(address) && os.Remove(address) == nil {
		return net.Listen(network, address)
	}
	return l, err
}

func isStale(path string) bool {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return false
	}
	c, err := net.Dial("unix", path)
	if err == nil {
		_ = c.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}

// Dial is d.DialContext with vsock.
func Dial(ctx context.Context, d *net.Dialer, network, address string) (net.Conn, error) {
	if network == "vsock" {
		return dialVsock(ctx, address)
	}
	return d.DialContext(ctx, network, address)
}

// IsExposed reports whether a is an IP address other than loopback.
func IsExposed(a net.Addr) bool {
	switch a := a.(type) {
	case nil, *net.UnixAddr, VsockAddr:
		return false
	case *net.TCPAddr:
		return !a.IP.IsLoopback()
	}
	// Whatever wraps a connection may have a type of its own.
	host, _, err := net.SplitHostPort(a.String())
	host, _, _ = strings.Cut(host, "%")
	if ip := net.ParseIP(host); err == nil && ip != nil {
		return !ip.IsLoopback()
	}
	return strings.HasPrefix(a.Network(), "tcp")
}
