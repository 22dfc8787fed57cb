// Package bench measures the daemon and the library beside a floor, in a guest
// where a nanosecond is one instruction. Run it with "make bench".
package bench
