package services_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestCmd(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		assert.Equal(t, rig.Result{Stdout: "QUIET", Stderr: "[--json -x]"}, w.run(t, "svcctl", "cmd", "subject", "shout", "--json", "-x"))
		assert.Equal(t, rig.Result{Code: 42}, w.run(t, "svcctl", "cmd", "-w", "subject", "42"))
		assert.Equal(t, rig.Result{Code: 3, Stderr: "svcctl: service \"mirror\": it has no shell commands\n"}, w.run(t, "svcctl", "cmd", "mirror"))

		path := filepath.Join(rig.Dir(t), "file")
		refused := w.run(t, "cmd", "subject", "save", path, ".other")
		assert.Contains(t, refused.Stderr, "name it on the command line")
		assert.NoFileExists(t, path+".other")
		assert.Zero(t, w.run(t, "cmd", "subject", "save", path))
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, "saved", string(text))

		assert.Equal(t, rig.Result{Code: 255}, w.run(t, "cmd", "subject", "-1"))
		assert.Equal(t, rig.Result{Code: 20, Stderr: "cmd: Can't find service: absent\n"}, w.run(t, "cmd", "absent"))
		assert.Equal(t, rig.Result{Stdout: "Currently running services:\n  manager\n  mirror\n  subject\n"}, w.run(t, "cmd", "-l"))
	})
}

func TestDumpsys(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		dumpsys := func(words string) rig.Result { return w.run(t, "dumpsys", strings.Fields("-t 100 "+words)...) }
		assert.Equal(t, rig.Result{Stdout: "args: [-l x]\n"}, dumpsys("subject -l x"))
		assert.Equal(t, rig.Result{Stdout: "args: [--dump-priority CRITICAL --proto]\n"}, dumpsys("--priority CRITICAL --proto"))
		assert.Equal(t, rig.Result{Stderr: "Can't find service: absent\n"}, dumpsys("absent"))
		assert.Regexp(t, `^Currently running services:\n  manager \(skipped\)\n  mirror\n  subject\n`+
			`-{79}\nDUMP OF SERVICE mirror:\n--------- .*\n-{79}\nDUMP OF SERVICE subject:\nargs: \[-a\]\n`+
			`--------- \d+\.\d{3}s was the duration of dumpsys subject, ending at: [-\d]+ [:\d]+\n$`, dumpsys("--skip manager").Stdout)
		assert.Contains(t, dumpsys("-T 50 subject hang").Stdout, "*** SERVICE 'subject' DUMP TIMEOUT (50ms) EXPIRED ***")
		assert.Equal(t, 255, dumpsys("--priority LOW").Code)
	})
}

// The encoders run before a call, so one driver is enough, and the host's time.
func TestHostAndroidTypesAsJSON(t *testing.T) {
	w := newWorld(t, rig.Embedded(t))
	call := func(args ...string) rig.Result {
		return w.run(t, "svcctl", append([]string{"call", "--aidl", "testdata/IMirror.aidl", "mirror"}, args...)...)
	}
	for value, method := range map[string]string{
		`{"a": 1, "b": 1.5, "c": [true, null, "s"], "d": {"e": {"$long": 5}}, "f": {"$double": 2}, "g": {"$Bundle": {"$x": 1}}}`:   "bundle",
		`[{"$byte": -1}, {"$short": 2}, {"$float": 0.5}, {"$byte[]": "00ff"}, {"$String[]": ["a"]}, {"$Map": [[1, 2]]}]`:           "list",
		`[{"$Parcelable[]": [{"$Point": {"x": 1, "y": 2}}, null]}, {"$ParcelUuid": "0000180d-0000-1000-8000-00805f9b34fb"}]`:       "list",
		`{"action": "a", "data": "b:c", "flags": 16, "component": "p/p.C", "categories": ["d"], "extras": {"i": {"$Intent": {}}}}`: "intent",
		`{"name": "me", "type": "t"}`: "account", `{"apps": [{"uid": 1000, "name": "n"}]}`: "work",
		`{"k": 1}`: "map", `{"k": "a:b", "l": null}`: "uris", "-2": "user", "null": "bundle",
	} {
		assert.Equal(t, rig.Result{Stdout: value + "\n"}, call(method, value))
	}
	for want, args := range map[string][]string{
		`{"i": {"$int[]": [1]}, "p": {"$PersistableBundle": {"d": {"$double[]": [1, 2.5]}}}}`: {"persistable", `{"i": [1], "p": {"d": [1, 2.5]}}`},
		`[{"$long": 4294967296}, {"$IBinder": "binder"}]`:                                     {"list", `[4294967296, {"$IBinder": "subject"}]`},
		`{"settings": {}, "ticket": null}`:                                                    {"record", "{}"},
		`"p/p.C"`:                                                                             {"component", "p/.C"}, `"a:b"`: {"uri", "a:b"}, `"é"`: {"text", "é"}, "1000": {"number\r", "1e3\r"}, "0": {"takeTicket", "null"},
	} {
		assert.Equal(t, rig.Result{Stdout: want + "\n"}, call(args...))
	}
	for words, want := range map[string]string{
		"string null --null=null": "null", "string null --null=none": `"null"`, "string none --null=none": "null",
		"nullable null": "null", "nullable null --null=none": `"null"`,
	} {
		assert.Equal(t, rig.Result{Stdout: want + "\n"}, call(strings.Fields(words)...), words)
	}
	for want, args := range map[string][]string{
		"add --null=null for the first":                 {"string", "null"},
		"test.IMirror.Ticket has no body in AIDL":       {"takeTicket", "{}"},
		"without --aidl, call the code 18":              {"giveTicket"},
		`key "a": "$lung" is no type that can be sent`:  {"bundle", `{"a": {"$lung": 1}}`},
		`key "acton": an Intent has action, categories`: {"intent", `{"acton": "a"}`},
		`key "a": give a list of one kind of value`:     {"persistable", `{"a": [1, "b"]}`},
		`"p" is not a component: write PACKAGE/CLASS`:   {"component", "p"},
		"field Name: a JSON number does not fit here":   {"account", `{"name": 1}`},
	} {
		refused := call(args...)
		assert.Equal(t, 2, refused.Code, args)
		assert.Contains(t, refused.Stderr, want)
	}
}

func TestHostRawCalls(t *testing.T) {
	w := newWorld(t, rig.Embedded(t))
	assert.Equal(t, w.run(t, "service", "call", "mirror", "1", "i32", "5"), w.run(t, "service", "call", "mirror", "1", "i32", "5\r"))
	assert.Equal(t, rig.Result{Stdout: "0\n\"é\"\n-1\n"}, w.run(t, "svcctl", "call", "--read", "i32,s8,i64", "mirror", "1", "s8", "é", "i64", "-1"))
	assert.Contains(t, w.run(t, "svcctl", "call", "--read", "i32,s8", "mirror", "1").Stderr, "value 2 of its reply, at byte 4 of 4, is no s8")

	thrown := w.run(t, "svcctl", "call", "--json", "subject", "5", "s16", dumper)
	assert.Zero(t, thrown.Code)
	assert.Contains(t, thrown.Stdout, `"data":"fbffffff`)
	assert.Contains(t, thrown.Stdout, `"exception":{"code":-5,"name":"ILLEGAL_STATE","message":"android: checking`)
	assert.Contains(t, thrown.Stderr, `is an exception: ILLEGAL_STATE: "android: checking`)
}
