// Package rig lets a test run whole programs against either binder driver.
//
// The same test runs in two places. On the host, under plain go test, it has the embedded driver and needs neither root
// nor QEMU; kernel subtests are skipped. In the guest that vmtest boots it is root and has both drivers:
//
//	go run ./tests/internal/cmd/vmtest -run TestHello ./tests/hello
//
// A test package passes its TestMain to [Main], with the roles that its binary can play as a second process:
//
//	func TestMain(m *testing.M) {
//		rig.Main(m, rig.Roles{"server": func(test *rig.Link) error {
//			// Publish a service on test.Device, which is also in $BINDER_DEVICE.
//			test.Send("ready")
//			test.Wait()
//			return nil
//		}})
//	}
//
//	func TestHello(t *testing.T) {
//		rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
//			daemon := rig.StartDaemon(t, dev, "--api", "34")
//			server := rig.StartPeer(t, dev, "server", rig.UID(1000))
//			server.Expect("ready")
//			result := rig.Run(t, rig.Command(t, dev, "cmd/svcctl", "list"))
//			assert.Contains(t, result.Stdout, "hello")
//			server.Kill()
//			assert.Zero(t, daemon.Stop())
//		})
//	}
//
// Every process ends with its test. Its output is shown if the test fails, and a race report in it fails the test.
// Every wait gives up after [Patience].
//
// # Where a test runs
//
// A skipped test fails the run in the guest, so its name says where it belongs:
//
//   - TestHost… never runs in the guest, which has no go command.
//   - TestSELinux… runs in a boot of its own (vmtest -selinux) and starts with [NeedSELinux].
//   - TestSoak… is a long run (make soak) and starts with [NeedSoak].
//   - Every other test runs in both places. In the guest, make test sets -short: do less then, but do not skip.
//
// # The guest
//
// It has busybox, the users root and nobody, the groups root, binder and nogroup, a writable /etc, and the module's source:
// as on the host, a test starts in its package's directory. /dev/binder, /dev/hwbinder and /dev/vndbinder exist, for
// tests of default names. Packages run one after another.
//
// [Usage] and [WaitUsage] read the kernel's own account of what a process holds, to find leaks.
package rig
