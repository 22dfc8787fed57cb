// Package driver speaks to a binder driver: the kernel's, or an embedded one that
// runs in user space. It is for programs that provision devices or need the raw
// loop. To call or publish services use package client, and to run a manager,
// package svcmgr; both are built on this one.
//
// The classic context manager is three steps:
//
//	dev, err := driver.Host("/dev/binder", driver.HostOptions{})
//	err = dev.BecomeContextManager(false)
//	err = dev.Serve(ctx, driver.Handlers{Call: answer})
//
// The example of [Device.Serve] is a whole one. Package binderfs creates devices,
// and package bio reads and writes what transactions carry.
//
// # The model
//
// To the driver, a [Device] is a process. A process owns nodes, which it names by
// pointers of its own choosing, and holds handles to the nodes of others. A node
// that is sent in a transaction arrives as a handle. That handle, like all of the
// transaction's data, lasts until the receiver frees the buffer, unless it was
// acquired before. Handle 0 is the context manager's node in every process but
// the manager's own, which cannot call it.
//
// A [Thread] runs the driver's command protocol. The driver keeps its state for
// each OS thread, so whoever uses a Thread locks the goroutine with
// [runtime.LockOSThread] from a call to its outcome, and from receiving a call to
// its reply. [Device.Serve] does that by itself.
//
// # Names
//
// A device is named by its path, or as "unix:PATH" for the embedded driver on that
// socket, which only programs built on this module can reach. The empty name means
// $BINDER_DEVICE, /dev/binder or /dev/binderfs/binder, and where there is none of
// them, the embedded driver on a socket of this user's.
package driver
