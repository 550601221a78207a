// Doctables rewrites the measured tables of the manual. From the repository's root:
//
//	go run ./cmd/aqm/internal/doctables [PAGE]...
//
// With no page it does all of docs/results. A page marks a table thus:
//
//	<!-- table: COMMAND -->
//	<!-- end -->
//
// The command is run by bash, and the Markdown tables that it prints replace what
// stood between the marks.
package main

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/aqm/aqm/cmd/aqm/internal/outfile"
)

func main() {
	log.SetFlags(0)
	pages := os.Args[1:]
	if len(pages) == 0 {
		if pages, _ = filepath.Glob("docs/results/*.md"); len(pages) == 0 {
			log.Fatal("docs/results has no pages here; run this from the repository's root")
		}
	}
	for _, page := range pages {
		if err := update(page); err != nil {
			log.Fatalf("%s: %v", page, err)
		}
	}
}

func update(page string) error {
	old, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	text, err := rewrite(string(old), run)
	if err != nil {
		return err
	}
	return outfile.Write(page, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

func run(command string) (string, error) {
	log.Print(command)
	var output bytes.Buffer
	c := exec.Command("bash", "-c", command)
	c.Stdout, c.Stderr = &output, os.Stderr
	if err := c.Run(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, &output)
	}
	return output.String(), nil
}
