// Package differential runs the same seeded random acts on the kernel's driver
// and on the embedded one, and compares all that they answer: once command by
// command, and once through the library and the daemon.
package differential
