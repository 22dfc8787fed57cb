// Package binder calls objects in other processes, and lets them call ours.
//
// An [Object] is a reference to something that can be called. Get one by name
// from package client, as an argument or result of a call, or make your own
// with [NewObject]. The command aidl2go writes typed proxies and stubs over
// this package; by hand, a service and a call look like this:
//
//	adder := binder.NewObject("com.example.IAdder", binder.HandlerFunc(
//		func(ctx context.Context, code uint32, in, out *binder.Parcel) error {
//			if code != 1 {
//				return binder.ErrUnknownTransaction
//			}
//			out.WriteInt32(in.ReadInt32() + in.ReadInt32())
//			return nil
//		}))
//
//	var sum int32
//	err := adder.Call(ctx, "com.example.IAdder", 1,
//		func(p *binder.Parcel) { p.WriteInt32(40); p.WriteInt32(2) },
//		func(p *binder.Parcel) { sum = p.ReadInt32() })
//
// An object is served from the moment that another process has it. There is no
// thread pool to start: handlers run concurrently, except that one-way calls to
// one object run one after another, in order.
//
// # Ownership
//
// A reference to a remote object keeps it alive, and keeps a lazy service
// running. End it with [Object.Release]; one that is forgotten is released after
// a garbage collection. For objects and files that travel in a call, there are
// two rules:
//
//   - Arguments are lent. The caller keeps its own, and what a handler reads is
//     released or closed when the handler returns. To keep one, use
//     [Object.Retain] or [RetainFile].
//   - Results are handed over. What a handler writes to its reply is released or
//     closed once the reply is sent, and the caller owns what it reads.
//
// Releasing an object of your own does nothing, so these rules never end one.
//
// # Contexts
//
// A call returns when its context ends, even if the other side hangs. The other
// side is not told, and a thread stays behind to discard its late reply. Once 256
// such calls to an object are unanswered, or fewer if others hang too, further calls
// with a context that can end wait unsent until one is. An object of this process is
// called directly, so there it is for the handler to mind the context.
//
// A context that can end adds a few percent to the cost of a small call. On a
// goroutine that is locked to its thread, as a handler's is, it adds half or more.
//
// Calls nest: a handler may call back into the process that is waiting for it,
// and the waiting thread serves that call. This holds for any call made from the
// handler's goroutine with the handler's context; with a context that can end,
// it holds for the objects that came as arguments. Other calls are served by the
// target's thread pool, which a Go program always has.
package binder
