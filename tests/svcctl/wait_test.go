package svcctl_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestWait(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		waiter := rig.Start(t, rig.Command(t, dev, program, "wait", "hello"))
		failed(t, svcctl(t, dev, "wait", "hello", "--timeout", "0.3", "--json"), 5, "timeout")
		rig.StartDaemon(t, dev)
		failed(t, svcctl(t, dev, "wait", "hello", "--timeout", "0.3", "--json"), 5, "timeout")
		require.False(t, waiter.Exited(), waiter.Output())

		startServer(t, dev, "hello")
		assert.Zero(t, waiter.Wait())
		assert.Equal(t, "Service hello: found\n", waiter.Output())
		expect(t, svcctl(t, dev, "wait", "hello", "--json"), 0, `{"name":"hello","found":true}`+"\n")
	})
}

func TestWatch(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		named := rig.Start(t, rig.Command(t, dev, program, "watch", "--json", "hello", "manager"))
		all := rig.Start(t, rig.Command(t, dev, program, "watch"))
		for round := 1; round <= 2; round++ {
			server := startServer(t, dev, "hello", "other")
			named.WaitOutputCount(`"event":"added","name":"hello"}`, round)
			all.WaitOutputCount(" added other\n", round)
			server.Kill()
			named.WaitOutputCount(`"event":"removed","name":"hello"}`, round)
			all.WaitOutputCount(" removed other\n", round)
		}
		named.WaitOutput(`"name":"manager"`)
		assert.Equal(t, 5, strings.Count(named.Output(), "\n"), named.Output())
		expect(t, svcctl(t, dev, "watch", "absent", "--timeout", "300ms"), 0, "")
		failed(t, svcctl(t, dev, "watch", "--json", "no name"), 3, "failed")
	})
}

// androidRoot returns a directory that holds these files.
func androidRoot(t *testing.T, files map[string]string) string {
	t.Helper()
	root := rig.Dir(t)
	for name, text := range files {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o755))
		require.NoError(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o644))
	}
	return root
}

func TestDeclared(t *testing.T) {
	root := androidRoot(t, map[string]string{"vendor/etc/vintf/manifest.xml": `<manifest version="5.0" type="device">
		<hal format="aidl"><name>a.b</name><fqname>IFoo/default</fqname></hal>
		<hal format="aidl" updatable-via-apex="com.foo"><name>a.b</name><fqname>IFoo/far</fqname>
			<transport ip="192.0.2.1" port="99">inet</transport></hal></manifest>`})
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev, "--root", root, "--api", "34")
		expect(t, svcctl(t, dev, "declared", "a.b.IFoo"), 0,
			"a.b.IFoo/default: declared\na.b.IFoo/far: declared, updatable by com.foo, at 192.0.2.1:99\n")
		expect(t, svcctl(t, dev, "declared", "a.b.IFoo/far", "--json"), 0,
			`{"declared":[{"name":"a.b.IFoo/far","apex":"com.foo","address":"192.0.2.1:99"}]}`+"\n")
		expect(t, svcctl(t, dev, "declared", "a.b.IFoo/other"), 1, "a.b.IFoo/other: not declared\n")
		expect(t, svcctl(t, dev, "declared", "a.b.IBar", "--json"), 1, `{"declared":[]}`+"\n")
	})
	dev := rig.Embedded(t)
	rig.StartDaemon(t, dev, "--api", "29")
	failed(t, svcctl(t, dev, "declared", "a.b.IFoo", "--json"), 3, "unsupported")
}
