// Package vm boots Linux under QEMU, so that tests reach a real binder driver on a host that has none.
// It needs no KVM and gives the guest no network.
//
// It has three layers, each usable alone:
//
//   - [Machine] is QEMU with any kernel, initial RAM disk and root disk.
//   - [Guest] runs a shell script as root on one of Debian's kernels ([DebianKernel]), with busybox,
//     binder devices and the files of an [Archive].
//   - [Suite] builds this module's programs and test binaries and runs them in a Guest.
//
// Missing tools are installed with apt-get ([Need]). Kernels are unpacked into the user's cache and never installed.
package vm
