package svcctl_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

type reply struct {
	Data    string
	Objects []struct {
		Offset int
		Type   string
	}
}

func TestCall(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		startServer(t, dev, "hello", "anonymous")

		expect(t, svcctl(t, dev, "call", "hello", "1", "i32", "-5"), 0, "Result: Parcel(\t00000000    '....')\n")
		expect(t, svcctl(t, dev, "call", "hello", "2"), 0, "Result: Parcel(\t00000000 fffffffb   '........')\n")
		expect(t, svcctl(t, dev, "call", "hello", "2", "--json"), 0,
			`{"name":"hello","descriptor":"test.IProbe","code":2,"data":"00000000fbffffff","objects":[]}`+"\n")

		self := decode[reply](t, svcctl(t, dev, "call", "--json", "hello", fmt.Sprint(codeSelf)), 0)
		require.Len(t, self.Objects, 1)
		assert.Equal(t, 4, self.Objects[0].Offset)
		assert.Equal(t, "sh*", self.Objects[0].Type)

		unknown := svcctl(t, dev, "call", "hello", "99")
		assert.Equal(t, 3, unknown.Code)
		assert.Regexp(t, `^Result: Parcel\(Error: 0xf+b6 "Not a data message"\)\n$`, unknown.Stdout)
		assert.Equal(t, -74, failed(t, svcctl(t, dev, "call", "hello", "99", "--json"), 3, "failed").Status)
		failed(t, svcctl(t, dev, "call", "absent", "1", "--json"), 1, "not_found")
		failed(t, svcctl(t, dev, "call", "anonymous", "1", "--json"), 3, "failed")
		failed(t, svcctl(t, dev, "call", "hello", fmt.Sprint(codeHang), "--json", "--timeout", "1"), 5, "timeout")

		failed(t, svcctl(t, dev, "call", "hello", "1", "i32", "6", "i32", "x", "--json"), 2, "usage")
		assert.Contains(t, svcctl(t, dev, "call", "hello", "2").Stdout, "fffffffb", "a bad command line sends nothing")
	})
}

func TestCallArguments(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		startServer(t, dev, "hello")
		for words, want := range map[string]string{
			"i32 -2 i64 4294967296 f 1.5 d -2": "feffffff" + "0000000001000000" + "0000c03f" + "00000000000000c0",
			"s16 --a s16 é":                    "030000002d002d0061000000" + "01000000e9000000",
			"null":                             "852a6273" + strings.Repeat("00", 24),
			"intent action=a launchFlags=3 categories=b,c": "0100000061000000" + "ffffffffffffffff" + "03000000" + "ffffffff" +
				"02000000" + "0100000062000000" + "0100000063000000" + "ffffffff",
		} {
			args := strings.Fields(fmt.Sprint("call hello ", codeEcho, " ", words, " --json"))
			assert.Equal(t, "00000000"+want, decode[reply](t, svcctl(t, dev, args...), 0).Data, words)
		}

		path := writeFile(t, "data", "file")
		for kind, value := range map[string]string{"fd": path, "afd": path, "nfd": "3"} {
			file, err := os.Open(path)
			require.NoError(t, err)
			cmd := rig.Command(t, dev, program, patiently("call", "hello", fmt.Sprint(codeReadFile), kind, value)...)
			cmd.ExtraFiles = []*os.File{file}
			expect(t, rig.Run(t, cmd), 0, "Result: Parcel(\t00000000 656c6966   '....file')\n")
			require.NoError(t, file.Close())
		}
	})
}

func TestCallInEveryDialect(t *testing.T) {
	for api, tab := range map[string]string{"19": "", "29": "", "31": "", "33": "", "34": "\t", "35-qpr1": "\t", "36": "\t"} {
		t.Run(api, func(t *testing.T) {
			dev := rig.Embedded(t)
			rig.StartDaemon(t, dev, "--api", api)
			startServer(t, dev, "hello")
			want := "Result: Parcel(" + tab + "00000000 00000000   '........')\n"
			expect(t, svcctl(t, dev, "call", "hello", "2"), 0, want)
			expect(t, svcctl(t, dev, "--api", api, "call", "hello", "2"), 0, want)
			assert.True(t, diagnose(t, dev, "--api", api).Healthy)
		})
	}
}

func TestCallByName(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		startServer(t, dev, "hello")
		call := func(words string) rig.Result {
			return svcctl(t, dev, strings.Fields("call --aidl testdata/IProbe.aidl -I testdata "+words)...)
		}
		expect(t, call("hello setVal -42"), 0, "")
		expect(t, call("hello getVal"), 0, "-42\n")
		expect(t, call("hello getVal --json"), 0, `{"name":"hello","descriptor":"test.IProbe","code":2,"results":{"return":-42}}`+"\n")
		expect(t, call("hello isSelf hello"), 0, "true\n")
		expect(t, call("hello isSelf manager"), 0, "false\n")

		thrown := call("hello fail --json")
		f := failed(t, thrown, 3, "failed")
		assert.Equal(t, []int{-8, 7}, []int{f.Exception, f.ServiceCode})
		assert.NotContains(t, thrown.Stderr, "\x1b")
		failed(t, call("hello isSelf absent --json"), 1, "not_found")
		failed(t, call("hello setVal x --json"), 2, "usage")
		assert.Contains(t, failed(t, call("hello getval --json"), 2, "usage").Message, "getVal")
		assert.Contains(t, failed(t, call("manager getVal --json"), 3, "failed").Message, "android.os.IServiceManager")
	})
}

// runAs runs svcctl under another name.
func runAs(t *testing.T, dev rig.Device, name string, args ...string) rig.Result {
	t.Helper()
	cmd := rig.Command(t, dev, program, args...)
	cmd.Args[0] = "/system/bin/" + name
	return rig.Run(t, cmd)
}

func TestAsService(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		service := func(words string) rig.Result { return runAs(t, dev, "service", strings.Fields(words)...) }
		expect(t, service("list"), 20, "")
		rig.StartDaemon(t, dev)
		startServer(t, dev, "hello", "anonymous")

		assert.Contains(t, service("list ignored").Stdout, "1\thello: [test.IProbe]\n")
		expect(t, service("check absent"), 0, "Service absent: not found\n")
		expect(t, service("call hello 1 i32 -5"), 0, "Result: Parcel(\t00000000    '....')\n")
		unknown := service("call hello 99")
		assert.Equal(t, rig.Result{Stdout: unknown.Stdout}, unknown)
		assert.Contains(t, unknown.Stdout, "Not a data message")
		for _, name := range []string{"absent", "anonymous"} {
			assert.Equal(t, rig.Result{Code: 10, Stderr: "service: Service " + name + " does not exist\n"}, service("call "+name+" 1"))
		}
	})
}

func TestAsVndservice(t *testing.T) {
	rig.NeedGuest(t)
	rig.StartDaemon(t, "/dev/vndbinder", "--vendor", "--api", "34")
	startServer(t, "/dev/vndbinder", "vendor.hello")
	expect(t, runAs(t, "/dev/binder", "vndservice", "call", "vendor.hello", "2"), 0, "Result: Parcel(\t00000000 00000000   '........')\n")
}
