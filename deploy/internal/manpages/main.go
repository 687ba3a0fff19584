// Command manpages writes the programs' manual pages and shell completions under
// a folder that is laid out as /usr/share.
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"forwarderd/cli"
	"forwarderd/lab"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: manpages FOLDER")
	}
	if err := errors.Join(write(cli.Command(), os.Args[1]), write(lab.Command(), os.Args[1])); err != nil {
		log.Fatal(err)
	}
}

func write(program *cobra.Command, share string) error {
	var errs []error
	folder := func(name string) string {
		errs = append(errs, os.MkdirAll(filepath.Join(share, name), 0o755))
		return filepath.Join(share, name) + "/"
	}
	name := program.Name()
	program.DisableAutoGenTag = true
	err := errors.Join(
		doc.GenManTree(program, &doc.GenManHeader{Section: "1", Source: "forwarderd"}, folder("man/man1")),
		program.GenBashCompletionFileV2(folder("bash-completion/completions")+name, true),
		program.GenZshCompletionFile(folder("zsh/vendor-completions")+"_"+name),
		program.GenFishCompletionFile(folder("fish/vendor_completions.d")+name+".fish", true),
	)
	return errors.Join(append(errs, err)...)
}
