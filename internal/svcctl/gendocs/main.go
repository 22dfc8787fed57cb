// Gendocs writes svcctl's man pages to DIR/man, and its shell completions to
// DIR/completions. The pages' date is $SOURCE_DATE_EPOCH, if that is set.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra/doc"

	"github.com/go-svcmgr/servicemanager/internal/svcctl"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: gendocs DIR")
		os.Exit(2)
	}
	if err := generate(os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, "gendocs:", err)
		os.Exit(1)
	}
}

func generate(dir string) error {
	man, completions := filepath.Join(dir, "man"), filepath.Join(dir, "completions")
	if err := errors.Join(os.MkdirAll(man, 0o755), os.MkdirAll(completions, 0o755)); err != nil {
		return err
	}
	root := svcctl.Command()
	return errors.Join(
		doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "servicemanager", Manual: "User Commands"}, man),
		root.GenBashCompletionFileV2(filepath.Join(completions, "svcctl.bash"), true),
		root.GenZshCompletionFile(filepath.Join(completions, "svcctl.zsh")),
		root.GenFishCompletionFile(filepath.Join(completions, "svcctl.fish"), true),
	)
}
