// Package system tests the .deb in a guest whose first process is Debian's systemd.
//
// The tests take minutes, and on their first run build the guest's root file system and a kernel with binderfs into the
// user's cache. So they are skipped, unless run by make test-systemd and make test-binderfs.
//
// Each test runs twice: on the host it boots a guest, in which the same test then does the checking.
package system
