//go:build !notls

// Package identity names the holder of a certificate.
package identity

import "crypto/x509"

// Of returns the DNS names and URIs of a certificate in DER or, if it has neither,
// its common name.
func Of(der string) []string {
	certificate, err := x509.ParseCertificate([]byte(der))
	if err != nil {
		return nil
	}
	identities := certificate.DNSNames
	for _, uri := range certificate.URIs {
		identities = append(identities, uri.String())
	}
	if len(identities) == 0 && certificate.Subject.CommonName != "" {
		return []string{certificate.Subject.CommonName}
	}
	return identities
}
