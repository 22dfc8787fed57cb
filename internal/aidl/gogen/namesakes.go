package gogen

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

type nameInPackage struct{ dir, name string }

// prefixNamesakes tells apart the files of different AIDL packages that would
// clash in one Go package, by as much of the end of their package as that takes.
// One that was asked for keeps its name if the others were not.
func (o Options) prefixNamesakes(named, all []*model.File) {
	namesakes := map[nameInPackage][]*model.File{}
	for _, file := range all {
		k := nameInPackage{o.placeOf(file).dir, o.fileName(file)}
		namesakes[k] = append(namesakes[k], file)
	}
	for _, files := range namesakes {
		asked := slices.DeleteFunc(slices.Clone(files), func(f *model.File) bool { return !slices.Contains(named, f) })
		for _, file := range files {
			if len(files) == 1 || slices.Equal(asked, []*model.File{file}) {
				continue
			}
			for _, d := range file.Decls {
				o.renamed[d] = distinctPrefix(file, files) + exported(d.Name)
			}
		}
	}
}

// avoidDerivedNames adds an underscore to a type such as ISessionProxy, whose name ISession needs.
func (o Options) avoidDerivedNames(all []*model.File) {
	derived := map[nameInPackage]bool{}
	for _, file := range all {
		for _, d := range file.Decls {
			switch dir, name := o.placeOf(file).dir, o.typeName(d); d.Kind {
			case syntax.Interface:
				derived[nameInPackage{dir, name + "Proxy"}] = true
				derived[nameInPackage{dir, name + "Descriptor"}] = true
			case syntax.Parcelable:
				derived[nameInPackage{dir, "New" + name}] = true
			}
		}
	}
	for _, file := range all {
		for _, d := range file.Decls {
			if name := o.typeName(d); derived[nameInPackage{o.placeOf(file).dir, name}] {
				o.renamed[d] = name + "_"
			}
		}
	}
}

// distinctPrefix is empty if the packages do not differ.
func distinctPrefix(file *model.File, namesakes []*model.File) string {
	if file.Package == "" {
		return ""
	}
	prefix, end := "", ""
	for _, part := range slices.Backward(strings.Split(file.Package, ".")) {
		prefix, end = exported(part)+prefix, "."+part+end
		if !slices.ContainsFunc(namesakes, func(f *model.File) bool { return f != file && strings.HasSuffix("."+f.Package, end) }) {
			return prefix + "_"
		}
	}
	return ""
}
