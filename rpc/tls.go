//go:build !notls

package rpc

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
)

// ServeTLS is [Server.Serve] with TLS 1.3 or later on every connection. To take
// TCP from other hosts, config must verify the clients: by ClientAuth
// RequireAndVerifyClientCert with ClientCAs, or by RequireAnyClientCert with
// VerifyPeerCertificate or VerifyConnection. Only a certificate that was verified
// is told by binder.CallerFrom.
func (s *Server) ServeTLS(l net.Listener, config *tls.Config) error {
	if config == nil {
		_ = l.Close()
		return errors.New("rpc: ServeTLS needs a configuration with the server's certificate")
	}
	secure := func(ctx context.Context, c net.Conn) (net.Conn, string, error) {
		used := modern(config)
		outer := used
		if choose := config.GetConfigForClient; choose != nil {
			outer.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
				chosen, err := choose(hello)
				if chosen == nil || err != nil {
					return nil, err
				}
				used = modern(chosen)
				return used, nil
			}
		}
		return handshake(ctx, tls.Server(c, outer), func() bool { return verifiesClients(used) })
	}
	return s.serve(l, secure, verifiesClients(config) || config.GetConfigForClient != nil)
}

// Without ClientCAs, a certificate of any public authority would do.
func verifiesClients(config *tls.Config) bool {
	byChain := config.ClientAuth >= tls.VerifyClientCertIfGiven && config.ClientCAs != nil
	return byChain || config.ClientAuth != tls.NoClientCert && verifiesItself(config)
}

func verifiesItself(config *tls.Config) bool {
	return config.VerifyPeerCertificate != nil || config.VerifyConnection != nil
}

// DialTLS is [Dialer.Dial] with TLS 1.3 or later on every connection. If config
// has no ServerName, that is the host in a TCP address. To reach another host,
// config must verify the server: in the usual way or, with InsecureSkipVerify, by
// VerifyPeerCertificate or VerifyConnection.
func (d *Dialer) DialTLS(ctx context.Context, address string, config *tls.Config) (*Session, error) {
	config = modern(config)
	if hostPort, isTCP := strings.CutPrefix(address, "tcp:"); isTCP && config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(hostPort)
	}
	return d.dial(ctx, address, func(ctx context.Context, c net.Conn) (net.Conn, string, error) {
		return handshake(ctx, tls.Client(c, config), func() bool { return !config.InsecureSkipVerify || verifiesItself(config) })
	})
}

// modern returns a copy that takes nothing older than libbinder does, and shows
// every connection's certificate to VerifyPeerCertificate, which a resumed one skips.
func modern(config *tls.Config) *tls.Config {
	if config = config.Clone(); config == nil {
		config = new(tls.Config)
	}
	config.MinVersion, config.SessionTicketsDisabled = max(config.MinVersion, tls.VersionTLS13), true
	return config
}

func handshake(ctx context.Context, c *tls.Conn, verified func() bool) (net.Conn, string, error) {
	if err := c.HandshakeContext(ctx); err != nil {
		return nil, "", fmt.Errorf("TLS handshake: %w", err)
	}
	if chain := c.ConnectionState().PeerCertificates; len(chain) > 0 && verified() {
		return c, string(chain[0].Raw), nil
	}
	return c, "", nil
}
