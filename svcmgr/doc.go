// Package svcmgr runs binder's context manager inside a Go program: a container
// runtime, an init, a test. It is the manager of the servicemanager command, and
// speaks the dialect of every Android release.
//
//	dev, err := driver.Host("/dev/binder", driver.HostOptions{})
//	manager, err := svcmgr.New(dev, svcmgr.Config{Policy: rules})
//	err = manager.Serve(ctx)
//
// With the name "unix:PATH" the same lines need no binder in the kernel; see
// package driver. Package policy has the daemon's access checks, and the interface
// for yours. [Config.Start] makes services lazy.
//
// A [Manager] lives once. When Serve returns, the device is closed, the registry is
// gone, and nothing is left running. To start again, open the device again and make
// a new Manager. Programs on package client register again by themselves.
//
// A driver lets no process call handle 0 while it is the context manager, so the
// program cannot be its own manager's client. [Manager.Services] tells it what is
// registered. For a manager and its clients in one process, as in a test, use
// package bindertest or [driver.Embedded].
package svcmgr
