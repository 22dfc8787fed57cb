package gogen

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// prefixNamesakes tells apart the files of different AIDL packages that would
// clash in one Go package, by as much of the end of their package as that takes.
// One that was asked for keeps its name if the others were not.
func (o Options) prefixNamesakes(named, all []*model.File) map[*model.File]string {
	type key struct{ dir, name string }
	namesakes := map[key][]*model.File{}
	for _, file := range all {
		k := key{o.placeOf(file).dir, o.fileName(file)}
		namesakes[k] = append(namesakes[k], file)
	}
	prefixes := map[*model.File]string{}
	for _, files := range namesakes {
		asked := slices.DeleteFunc(slices.Clone(files), func(f *model.File) bool { return !slices.Contains(named, f) })
		for _, file := range files {
			if len(files) > 1 && !slices.Equal(asked, []*model.File{file}) {
				prefixes[file] = distinctPrefix(file, files)
			}
		}
	}
	return prefixes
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
