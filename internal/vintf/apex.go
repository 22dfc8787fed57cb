package vintf

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/android/rootfs"
)

const (
	apexDir          = "apex"
	bootstrapApexDir = "bootstrap-apex"
	apexListName     = "apex-info-list.xml"
)

type partition uint8

const (
	otherPartition partition = iota
	vendorPartition
	odmPartition
	frameworkPartition
)

// apex is an active APEX module.
type apex struct {
	name      string
	dir       string // under the root
	partition partition
}

// apexList identifies one state of the list of APEXes. Its zero value means that there is none.
type apexList struct {
	dir            string
	modified, size int64
}

func statApexList(root, dir string) apexList {
	info, err := os.Stat(rootfs.Join(root, dir+"/"+apexListName))
	switch {
	case isAbsent(err):
		return apexList{}
	case err != nil:
		return apexList{dir: dir} // reading it will report the cause
	}
	return apexList{dir: dir, modified: info.ModTime().UnixNano(), size: info.Size()}
}

func (list apexList) read(root string) ([]apex, error) {
	if list.dir == "" {
		return nil, nil
	}
	apexes, _, err := readXML(rootfs.Join(root, list.dir+"/"+apexListName), newest, func(r *reading, text string) ([]apex, error) {
		return r.activeApexes(text, list.dir)
	})
	return apexes, err
}

func (r *reading) activeApexes(text, dir string) ([]apex, error) {
	doc, err := r.parseXML(text, "apex-info-list")
	if err != nil {
		return nil, err
	}
	var apexes []apex
	for _, e := range doc.all("apex-info") {
		if e.attr("isActive") != "true" {
			continue
		}
		name := e.attr("moduleName")
		if !isWord(name) || name == ".." || strings.Contains(name, "/") {
			return nil, e.errorf("moduleName=%q is not the name of a directory in /%s; correct it", name, dir)
		}
		apexes = append(apexes, apex{name: name, dir: dir + "/" + name, partition: partitionOf(e)})
	}
	return apexes, nil
}

func partitionOf(e *element) partition {
	name := strings.ToLower(e.attr("partition"))
	if name == "" {
		// Partitions may be folded into others, as in /system/vendor/apex/NAME.apex.
		dir, _, _ := strings.Cut(e.attr("preinstalledModulePath"), "/apex/")
		name = filepath.Base(dir)
	}
	switch name {
	case "vendor":
		return vendorPartition
	case "odm":
		return odmPartition
	case "system", "system_ext", "product":
		return frameworkPartition
	}
	return otherPartition
}
