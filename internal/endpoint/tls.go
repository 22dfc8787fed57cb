//go:build !notls

package endpoint

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/rpc"
)

// load's errors wrap nothing, or a missing file would look like a missing socket.
func (s Security) load() (*tls.Config, error) {
	if (s.Cert == "") != (s.Key == "") {
		return nil, errors.New("TLS needs a certificate together with its key; name both files")
	}
	config := &tls.Config{MinVersion: tls.VersionTLS13}
	if s.Cert != "" {
		pair, err := tls.LoadX509KeyPair(s.Cert, s.Key)
		if err != nil {
			return nil, fmt.Errorf("the TLS certificate %s with the key %s: %s; both must be PEM files", s.Cert, s.Key, err.Error())
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if s.CA != "" {
		text, err := os.ReadFile(s.CA)
		if err != nil {
			return nil, errors.New("the TLS authority: " + err.Error())
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("the TLS authority %s holds no certificate; it must be a PEM file", s.CA)
		}
		config.ClientCAs, config.ClientAuth = config.RootCAs, tls.RequireAndVerifyClientCert
	}
	return config, nil
}

func (s Security) dialTLS(ctx context.Context, d *rpc.Dialer, address string) (*rpc.Session, error) {
	config, err := s.load()
	if err != nil {
		return nil, err
	}
	return d.DialTLS(ctx, address, config)
}

// Credentials are a server's TLS files, as they were last read.
type Credentials struct{ config atomic.Pointer[tls.Config] }

// Load replaces the credentials for the connections to come.
func (c *Credentials) Load(s Security) error {
	if s.Cert == "" || s.CA == "" && !s.Insecure {
		return errors.New("TLS needs --tls-cert, --tls-key, and --tls-ca to verify clients by; with --insecure, clients need no certificate")
	}
	config, err := s.load()
	if err == nil {
		c.config.Store(config)
	}
	return err
}

func (c *Credentials) serve(server *rpc.Server, l net.Listener) error {
	return server.ServeTLS(l, &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return c.config.Load(), nil }})
}
