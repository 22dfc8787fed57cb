// Package example lets a runnable example use what needs a test.
package example

import (
	"log"
	"slices"
)

// T stands in for a *testing.T.
type T struct{ cleanups []func() }

// Helper does nothing.
func (*T) Helper() {}

// Errorf panics.
func (*T) Errorf(format string, args ...any) { log.Panicf(format, args...) }

// Fatalf panics.
func (*T) Fatalf(format string, args ...any) { log.Panicf(format, args...) }

// Cleanup leaves f for End.
func (t *T) Cleanup(f func()) { t.cleanups = append(t.cleanups, f) }

// End is the end of the test.
func (t *T) End() {
	for _, f := range slices.Backward(t.cleanups) {
		f()
	}
}
