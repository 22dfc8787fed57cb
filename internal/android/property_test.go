package android

import (
	"bytes"
	"encoding/binary"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
)

var sampleProperties = map[string]string{
	"ro.build.version.sdk": "34",
	"ro.build.id":          "UQ1A",
	"ro.build":             "a prefix of others",
	"ro.boot.slot":         "_a",
	"ro.zz":                "shorter sorts first",
	"ro.empty":             "",
	"ro.longest":           strings.Repeat("x", 91),
	"ro.long":              strings.Repeat("y", 300),
	"apex.all.ready":       "true",
}

func TestFindProperty(t *testing.T) {
	area := androidtest.Area(sampleProperties)
	for name, want := range sampleProperties {
		got, ok := findProperty(area, name)
		assert.True(t, ok, name)
		assert.Equal(t, want, got)
	}
	for _, name := range []string{"", "ro", "ro.build.version", "ro.build.idx", "ro.build.id.x", "ro..id", "nope"} {
		_, ok := findProperty(area, name)
		assert.False(t, ok, name)
	}
}

func TestDamagedAreas(t *testing.T) {
	for name, damage := range map[string]func(area []byte) []byte{
		"wrong magic":     func(a []byte) []byte { a[8]++; return a },
		"wrong version":   func(a []byte) []byte { a[12]++; return a },
		"cut short":       func(a []byte) []byte { return a[:len(a)-20] },
		"write under way": func(a []byte) []byte { a[bytes.Index(a, []byte("value"))-4] |= 1; return a },
		"loop": func(a []byte) []byte {
			node := image(a).from(areaHeaderSize).word(nodeChildren)
			binary.LittleEndian.PutUint32(a[areaHeaderSize+node+4*nodeRight:], node)
			a[areaHeaderSize+node+4*nodeWords] = 'a'
			return a
		},
	} {
		_, ok := findProperty(damage(androidtest.Area(map[string]string{"b": "value"})), "b")
		assert.False(t, ok, name)
	}
}

// index builds a property_info file from the leaves up.
type index struct{ data []byte }

func (x *index) words(words ...uint32) uint32 {
	at := len(x.data)
	for _, w := range words {
		x.data = binary.LittleEndian.AppendUint32(x.data, w)
	}
	return uint32(at)
}

func (x *index) text(s string) uint32 {
	at := len(x.data)
	x.data = append(x.data, s+"\x00\x00\x00\x00"[len(s)%4:]...)
	return uint32(at)
}

func (x *index) entry(name string, context uint32) uint32 {
	return x.words(x.text(name), uint32(len(name)), context, noContext)
}

func (x *index) node(entry uint32, children, prefixes, exact []uint32) uint32 {
	return x.words(entry, uint32(len(children)), x.words(children...), uint32(len(prefixes)), x.words(prefixes...), uint32(len(exact)), x.words(exact...))
}

func sampleIndex() []byte {
	x := &index{data: make([]byte, 24)}
	contexts := x.words(4, x.text("default"), x.text("build"), x.text("sdk"), x.text("boot"))
	version := x.node(x.entry("version", noContext), nil, nil, []uint32{x.entry("sdk", 2)})
	build := x.node(x.entry("build", 1), []uint32{version}, nil, nil)
	ro := x.node(x.entry("ro", noContext), []uint32{build}, []uint32{x.entry("boo", 3)}, nil)
	root := x.node(x.entry("root", 0), []uint32{ro}, nil, nil)
	header := &index{}
	header.words(1, 1, uint32(len(x.data)), contexts, 0, root)
	return append(header.data, x.data[24:]...)
}

func TestFindContext(t *testing.T) {
	for name, want := range map[string]string{
		"ro.build.version.sdk":  "sdk",
		"ro.build.version.sdkx": "build",
		"ro.build.id":           "build",
		"ro.build":              "default",
		"ro.boot.slot":          "boot",
		"apex.all.ready":        "default",
	} {
		assert.Equal(t, want, findContext(sampleIndex(), name), name)
	}
}

func TestPropertyFiles(t *testing.T) {
	area := func(sdk string) string { return string(androidtest.Area(map[string]string{sdkProperty: sdk})) }
	for name, files := range map[string]map[string]string{
		"one file":   {"": area("33")},
		"no index":   {"/u:object_r:build_prop:s0": area("33"), "/properties_serial": string(androidtest.Area(nil))},
		"with index": {"/property_info": string(sampleIndex()), "/build": area("21"), "/sdk": area("33")},
	} {
		root := androidtest.NewRoot(t)
		root.Write(systemBuildProp, "ro.build.version.sdk=30\n")
		for file, content := range files {
			root.Write(propertyArea+file, content)
		}
		system, err := Detect(root.Dir)
		require.NoError(t, err, name)
		assert.Equal(t, 33, system.API(), name)
	}
}

func FuzzProperties(f *testing.F) {
	f.Add(androidtest.Area(sampleProperties), "ro.long")
	f.Add(androidtest.Area(sampleProperties), "ro.build.id")
	f.Add(sampleIndex(), sdkProperty)
	f.Add([]byte("# a=b\nro.a = b\n"), "ro.a")
	f.Fuzz(func(t *testing.T, data []byte, name string) {
		value, _ := findProperty(data, name)
		props := map[string]string{}
		parseBuildProp(string(data), props)
		for _, found := range []string{value, findContext(data, name), props[name]} {
			require.True(t, bytes.Contains(data, []byte(found)), "%q is not from the input", found)
		}
	})
}
