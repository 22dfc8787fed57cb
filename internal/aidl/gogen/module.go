package gogen

import (
	"os"
	"path"
	"path/filepath"
	"strings"
)

// ImportPathOf returns the import path of dir, which need not exist yet,
// according to the go.mod above it. It is empty outside any module.
func ImportPathOf(dir string) string {
	root, err := filepath.Abs(dir)
	if err != nil {
		return ""
	}
	for below := ""; ; root, below = filepath.Dir(root), path.Join(filepath.Base(root), below) {
		if text, err := os.ReadFile(filepath.Join(root, "go.mod")); err == nil {
			if module := moduleIn(string(text)); module != "" {
				return path.Join(module, below)
			}
			return ""
		}
		if root == filepath.Dir(root) {
			return ""
		}
	}
}

func moduleIn(goMod string) string {
	for line := range strings.Lines(goMod) {
		line, _, _ = strings.Cut(line, "//")
		if words := strings.Fields(line); len(words) == 2 && words[0] == "module" && words[1] != "(" {
			return strings.Trim(words[1], "\"`")
		}
	}
	return ""
}
