package dynamic

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/aidl/aidltest"
	"github.com/go-svcmgr/servicemanager/internal/aidl/known"
)

// The bytes of each type are checked in tests/aidl, beside those of generated code.

var files = aidltest.Files{
	"P.aidl":      "package p; parcelable P { int n; String s; byte[2] b; ParcelableHolder h; }",
	"Gadget.aidl": "package p; parcelable Gadget;",
	"I.aidl": `package p; interface I {
		Gadget javaOnly(in Map m);
		void number(int n); void truth(boolean b); void letter(char c); void real(float f); void choice(E e);
		void record(in P p); void either(in U u); void list(in int[] a); void service(IBinder b);
		void file(in ParcelFileDescriptor f);
		double mixed(out int[] a, out P p, inout @nullable String[] s);
		enum E { A, B } union U { int a; int b; }
		interface INested { oneway void tell() = 6; }
	}`,
}

func TestLoad(t *testing.T) {
	files.Enter(t)
	m, err := Load("I.aidl", nil, "mixed")
	require.NoError(t, err, "another method's Gadget does no harm")
	assert.Equal(t, "double mixed(out int[] a, out P p, inout @nullable String[] s)", m.String())
	assert.EqualValues(t, 12, m.Code())

	m, err = Load("I.aidl", nil, "INested.tell")
	require.NoError(t, err)
	assert.Equal(t, "p.I.INested", m.Descriptor())
	assert.True(t, m.Oneway())

	for name, want := range map[string]string{
		"javaOnly":     "p.Gadget has no body in AIDL, so its layout is not known: without --aidl, call the code 1",
		"INested.nope": `INested has no method "nope"; it has tell, getInterfaceVersion, getInterfaceHash`,
		"Nested.tell":  `I.aidl declares no interface "Nested"`,
	} {
		_, err = Load("I.aidl", nil, name)
		assert.ErrorContains(t, err, want)
	}
	_, err = Load("P.aidl", nil, "f")
	assert.EqualError(t, err, "P.aidl declares no interface")
}

func TestBadArguments(t *testing.T) {
	files.Enter(t)
	for want, call := range map[string][]string{
		"void number(int n) needs 1 (n), but got 0":          {"number"},
		"needs 2 (the length of a, s)":                       {"mixed", "1"},
		"needs no arguments":                                 {"getInterfaceHash", "1"},
		`argument n: "2147483648" is no int`:                 {"number", "2147483648"},
		"from -2147483648 to 2147483647":                     {"number", "1.5"},
		"int cannot be null":                                 {"number", "null"},
		"give true or false":                                 {"truth", "yes"},
		"give one character":                                 {"letter", "ab"},
		"is not a float":                                     {"real", "1e50"},
		"give a number or one of A, B":                       {"choice", "C"},
		"write P as JSON":                                    {"record", "{n: 1}"},
		"write P as an object":                               {"record", "[]"},
		`P has no field "m"; it has n, s, b, h`:              {"record", `{"m": 1}`},
		`field s: "1" is not a String`:                       {"record", `{"s": 1}`},
		"field b: byte[2] needs 2 elements, not 1":           {"record", `{"b": "00"}`},
		"pairs of hexadecimal digits":                        {"record", `{"b": "xyz"}`},
		`field b: element 1: "256" is no byte`:               {"record", `{"b": [255, 256]}`},
		"field h: a ParcelableHolder can only be sent empty": {"record", `{"h": {}}`},
		"union U holds one field, not 2":                     {"either", `{"a": 1, "b": 2}`},
		"write int[] as a list":                              {"list", "1"},
		"argument b: no service gone":                        {"service", "gone"},
		"open missing: no such file":                         {"file", "missing"},
		"descriptor 999 is not open":                         {"file", "999"},
		`argument a: "-1" is not the length of an array`:     {"mixed", "-1", "[]"},
	} {
		m, err := Load("I.aidl", nil, call[0])
		require.NoError(t, err)
		_, err = m.Bind(call[1:], func(name string) (*binder.Object, error) { return nil, errors.New("no service " + name) })
		assert.ErrorContains(t, err, want)
	}
}

func TestResultsAsJSON(t *testing.T) {
	var infinite decoder
	infinite.float(math.Inf(1), 64)
	const text = "\"\\\n\x7f\u009b\U000e0001é"
	data, err := json.Marshal(Results{{"return", infinite.out}, {"s", appendQuoted(nil, text)}})
	require.NoError(t, err)
	assert.Equal(t, `{"return":"+Inf","s":"\"\\\n\u007f\u009b\udb40\udc01é"}`, string(data)) //nolint:testifylint // the escapes are the point

	data, err = json.Marshal(Results(nil))
	require.NoError(t, err)
	assert.JSONEq(t, "{}", string(data))
}

func TestClassesAreTheGenerators(t *testing.T) {
	for _, c := range classes {
		name, _ := known.GoName(c.name)
		assert.Equal(t, fmt.Sprintf("%T", c.zero), "android."+name)
	}
}
