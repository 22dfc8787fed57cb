// Package bindertest gives a test a binder device and a service manager of its
// own. It needs neither root nor a kernel with binder.
//
// [New] starts a [System]: the embedded driver, and the same manager that the
// servicemanager command runs. Each [Process] on it is, to the driver, a process
// apart, with its own uid, pid, handles and threads. So calls between two of them
// are marshalled, counted and checked as real ones are.
//
//	func TestHello(t *testing.T) {
//		system := bindertest.New(t)
//		server, app := system.NewProcess(1000), system.NewProcess(10123)
//
//		err := server.ServiceManager.AddService(t.Context(), "hello", hello.NewStub(&register{}))
//		...
//		obj, err := app.ServiceManager.GetService(t.Context(), "hello")
//		...
//		server.Kill()
//		<-obj.Dead()
//	}
//
// Nothing needs a sleep. When [Process.Kill] returns, the manager has forgotten
// that process's services; and it counts the clients of lazy services only at
// [System.Tick]. Everything ends with the test, and tests may run in parallel.
//
// Code that opens the manager by itself, in the test or in a program that the
// test runs, finds the system if $BINDER_DEVICE holds a [Process.Device].
package bindertest
