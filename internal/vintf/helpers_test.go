package vintf

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
)

type files = map[string]string

func open(t *testing.T, opts Options, contents files) (*Source, *androidtest.Root) {
	t.Helper()
	root := androidtest.NewRoot(t)
	for name, text := range contents {
		root.Write(name, text)
	}
	opts.Root = root.Dir
	return Open(opts), root
}

func load(t *testing.T, opts Options, contents files) *Manifests {
	t.Helper()
	source, _ := open(t, opts, contents)
	return source.Cached()
}

func recorder() (*slog.Logger, *bytes.Buffer) {
	var lines bytes.Buffer
	return slog.New(slog.NewTextHandler(&lines, nil)), &lines
}

func names(m *Manifests) (names []string) {
	for _, in := range m.all() {
		names = append(names, in.Name)
	}
	return names
}

func declared(m *Manifests, name string) bool {
	_, ok := m.Lookup(name)
	return ok
}

func doc(attrs string, entries ...string) string {
	if !strings.Contains(attrs, "version=") {
		attrs += ` version="1.0"`
	}
	return "<manifest " + attrs + ">" + strings.Join(entries, "") + "</manifest>"
}

func entry(attrs, pkg string, fqnames ...string) string {
	var list strings.Builder
	for _, fqname := range fqnames {
		list.WriteString("<fqname>" + fqname + "</fqname>")
	}
	return `<hal format="aidl" ` + attrs + "><name>" + pkg + "</name>" + list.String() + "</hal>"
}

// declaring returns a manifest that declares a.I/instance.
func declaring(instance string) string { return doc("", entry("", "a", "I/"+instance)) }

func apexInfo(entries ...string) string {
	return "<apex-info-list>" + strings.Join(entries, "") + "</apex-info-list>"
}

func apexEntry(name, path string) string {
	return `<apex-info isActive="true" moduleName="` + name + `" preinstalledModulePath="` + path + `"/>`
}
