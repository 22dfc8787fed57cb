// Package client finds and publishes binder services by name, with the service
// manager of any Android release, a stock one or ours.
//
// A server publishes an object, and is served from then on:
//
//	sm, err := client.DefaultServiceManager()
//	...
//	err = sm.AddService(ctx, "hello", hello.NewStub(&register{}))
//
// A client looks it up, calls it, and releases it:
//
//	obj, err := sm.WaitForService(ctx, "hello")
//	...
//	defer obj.Release()
//	val, err := hello.NewProxy(obj).GetVal(ctx)
//
// Here package hello is what aidl2go wrote for IHelloService.aidl. Package
// binder explains objects, and package bindertest gives a test its own manager.
//
// # Releases
//
// The manager's protocol has changed with most Android releases. The first call
// finds out which one is spoken, by a few harmless requests; [Config.API] or
// $BINDER_API settle it instead. A method that the release lacks fails with
// [errors.ErrUnsupported].
//
// # Restarts
//
// A program may start before the manager: see [Config.WaitForManager], which
// [DefaultServiceManager] sets.
//
// When the manager restarts, a ServiceManager finds its release anew, and
// restores its own registrations and watches. It leaves a name alone that
// another process has taken by then. Calls made meanwhile wait up to two seconds
// for the new manager, and then fail with [ErrNoManager].
package client
