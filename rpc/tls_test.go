//go:build !notls

package rpc_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"math/big"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// A credential is a self-signed certificate for 127.0.0.1.
type credential struct {
	pair []tls.Certificate
	pool *x509.CertPool
}

func newCredential(t *testing.T) credential {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	leaf, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	c := credential{[]tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}, x509.NewCertPool()}
	c.pool.AddCert(leaf)
	return c
}

func (c credential) caller() binder.Caller {
	return binder.Caller{UID: binder.NoUID, Certificate: string(c.pair[0].Certificate[0])}
}

func mutual(own, other credential) *tls.Config {
	return &tls.Config{Certificates: own.pair, ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: other.pool, RootCAs: other.pool}
}

func serveDistant(t *testing.T, server *rpc.Server, config *tls.Config) string {
	return serveBy(t, server, loopback, func(l net.Listener) error { return server.ServeTLS(distantListener{l, true}, config) })
}

func init() {
	transports["tls"] = func(t *testing.T, server *rpc.Server, dialer rpc.Dialer) *rpc.Session {
		both := newCredential(t)
		session, err := dialer.DialTLS(background, serveDistant(t, server, mutual(both, both)), mutual(both, both))
		require.NoError(t, err)
		return session
	}
}

func TestTLSTellsVerifiedCertificates(t *testing.T) {
	ofServer, ofClient := newCredential(t), newCredential(t)
	accept := func([][]byte, [][]*x509.Certificate) error { return nil }
	unverified := &tls.Config{Certificates: ofServer.pair, ClientAuth: tls.RequireAnyClientCert}
	chosen := func(config *tls.Config) *tls.Config {
		return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return config, nil }}
	}
	for name, c := range map[string]struct {
		config *tls.Config
		want   binder.Caller
	}{
		"by chain":           {mutual(ofServer, ofClient), ofClient.caller()},
		"by callback":        {&tls.Config{Certificates: ofServer.pair, ClientAuth: tls.RequireAnyClientCert, VerifyPeerCertificate: accept}, ofClient.caller()},
		"chosen":             {chosen(mutual(ofServer, ofClient)), ofClient.caller()},
		"unverified":         {unverified, nobody},
		"chosen, unverified": {chosen(unverified), nobody},
	} {
		client, server := introduce(t, func(s *rpc.Server) *rpc.Session {
			s.Insecure = c.want == nobody
			session, err := lean.DialTLS(background, serveDistant(t, s, c.config), mutual(ofClient, ofServer))
			require.NoError(t, err, name)
			return session
		})
		assert.Equal(t, c.want, client, name)
		assert.Equal(t, ofServer.caller(), server, name)
	}
}

func TestTLSIsClosedByDefault(t *testing.T) {
	ofServer, ofClient, stranger := newCredential(t), newCredential(t), newCredential(t)
	for _, config := range []*tls.Config{{}, {ClientAuth: tls.RequireAnyClientCert}, {ClientAuth: tls.RequireAndVerifyClientCert}} {
		l, err := rpc.Listen(loopback)
		require.NoError(t, err)
		assert.ErrorIs(t, new(rpc.Server).ServeTLS(distantListener{l, true}, config), rpc.ErrInsecure)
	}

	optional := mutual(ofServer, ofClient)
	optional.ClientAuth = tls.VerifyClientCertIfGiven
	address := serveDistant(t, &rpc.Server{}, optional)
	old := mutual(ofClient, ofServer)
	old.MaxVersion = tls.VersionTLS12
	distant := rpc.Dialer{DialContext: dialDistant}
	for want, config := range map[string]*tls.Config{
		"hung up":               {RootCAs: ofServer.pool},
		"unknown authority":     mutual(ofClient, stranger),
		"no supported versions": old,
		rpc.ErrInsecure.Error(): {Certificates: ofClient.pair, InsecureSkipVerify: true},
	} {
		_, err := distant.DialTLS(background, address, config)
		assert.ErrorContains(t, err, want)
	}
	_, err := distant.DialTLS(background, address, mutual(stranger, ofServer))
	assert.Error(t, err)
	_, err = rpc.Dial(background, address)
	assert.ErrorContains(t, err, "TLS")
}
