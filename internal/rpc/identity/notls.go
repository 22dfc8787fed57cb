//go:build notls

// Package identity names the holder of a certificate.
package identity

// Of is never asked without TLS.
func Of(string) []string { return nil }
