// Package packaging holds what goes into the .deb beside the programs and the files in init.
// It has no code, only tests that keep those files true.
package packaging
