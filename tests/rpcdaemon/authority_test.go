package rpcdaemon

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// An authority signs certificates for a test.
type authority struct {
	File string // its own certificate

	tb          testing.TB
	certificate *x509.Certificate
	key         ed25519.PrivateKey
}

// newAuthority returns one that nobody trusts yet.
func newAuthority(tb testing.TB) *authority {
	a := &authority{tb: tb}
	a.File, _ = a.sign(&x509.Certificate{Subject: pkix.Name{CommonName: rand.Text()}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign})
	return a
}

// Issue returns the PEM files of a client or server with this DNS name, on loopback.
func (a *authority) Issue(name string) (certFile, keyFile string) {
	return a.sign(&x509.Certificate{DNSNames: []string{name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}})
}

func (a *authority) sign(template *x509.Certificate) (certFile, keyFile string) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(a.tb, err)
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	if a.certificate == nil {
		a.certificate, a.key = template, private
	}
	der, err := x509.CreateCertificate(rand.Reader, template, a.certificate, public, a.key)
	require.NoError(a.tb, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(a.tb, err)
	dir := rig.Dir(a.tb)
	certFile, keyFile = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	require.NoError(a.tb, os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	require.NoError(a.tb, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	return certFile, keyFile
}
