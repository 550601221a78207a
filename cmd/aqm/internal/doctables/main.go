// Doctables rewrites the measured figures of the manual. From the repository's root:
//
//	go run ./cmd/aqm/internal/doctables [NAME | PAGE.md | all]...
//
// A name is that of a CSV file in docs/results/data, whose manifest gives its command.
// Bash runs that, and each Markdown table that it prints replaces one file. Naming a
// page runs the commands of its own tables, which have no data file. Afterwards, and
// also with no argument, the plots and tables of docs/results are drawn from the data.
//
// A page's table ends at "<!-- end -->", and begins at one of these marks:
//
//	<!-- data: NAME [REGEXP that chooses rows] -->
//	<!-- table: COMMAND -->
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
	results, err := open("docs/results")
	if err != nil {
		log.Fatalf("%v; run this from the repository's root", err)
	}
	for _, name := range os.Args[1:] {
		if filepath.Ext(name) == ".md" {
			err = update(name, func(page string) (string, error) { return rewrite(page, run) })
		} else {
			err = results.measure(name, run)
		}
		if err != nil {
			log.Fatalf("%s: %v", name, err)
		}
	}
	if err := results.redraw(); err != nil {
		log.Fatal(err)
	}
}

func update(page string, change func(string) (string, error)) error {
	old, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	text, err := change(string(old))
	if err != nil || text == string(old) {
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
