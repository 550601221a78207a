package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/outfile"
	"github.com/aqm/aqm/cmd/aqm/internal/reproduce"
)

type reproduceFlags struct {
	json, markdown, list bool
	html, export         string
}

func init() {
	commands["reproduce"] = command{
		summary: "Rerun the papers' experiments, and show which of their claims hold",
		args:    "[NAME]...",
		setup: func(flags *pflag.FlagSet) runner {
			f := new(reproduceFlags)
			flags.BoolVar(&f.json, "json", false, "print one JSON object per claim")
			flags.BoolVar(&f.markdown, "markdown", false, "print the claims as a Markdown table")
			flags.StringVar(&f.html, "html", "", "write the claims with their tables and plots to this `file`")
			flags.StringVar(&f.export, "export", "", "write the experiments' networks to this `folder` as scenario files, and run none")
			flags.BoolVar(&f.list, "list", false, "name the experiments, and run none")
			return f.run
		},
	}
}

func (f *reproduceFlags) run(ctx context.Context, out streams, names []string) error {
	experiments, err := reproduce.Select(names...)
	switch {
	case err != nil:
		return usageError{err}
	case f.json && f.markdown:
		return usagef("choose one of --json and --markdown")
	case f.export != "" && (f.json || f.markdown || f.list || f.html != ""):
		return usagef("--export runs nothing, so it takes no other flag")
	case f.export != "":
		return exportNetworks(out.stdout, f.export, experiments)
	case f.list && f.json:
		return writeJSON(out.stdout, experiments)
	case f.list:
		for _, e := range experiments {
			fmt.Fprintf(out.stdout, "%-10s %s\n", e.Name, e.Title)
		}
		return nil
	}
	var page *outfile.File
	if f.html != "" {
		if page, err = outfile.Create(f.html); err != nil {
			return err
		}
		defer page.Close()
	}
	outcomes, err := f.runEach(ctx, out, experiments)
	if err == nil && f.markdown {
		err = reproduce.WriteMarkdown(out.stdout, outcomes)
	}
	if err != nil || page == nil {
		return err
	}
	if err := reproduce.Page(outcomes).WriteHTML(page); err != nil {
		return err
	}
	return page.Commit()
}

// exportNetworks writes the scenario files, and prints their names. It writes none
// if one would replace a file that says something else.
func exportNetworks(names io.Writer, folder string, experiments []reproduce.Experiment) error {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return fmt.Errorf("cannot write to %q: %w", folder, err)
	}
	var all []reproduce.Network
	for _, e := range experiments {
		networks, err := e.Networks()
		if err != nil {
			return err
		}
		all = append(all, networks...)
	}
	for _, n := range all {
		if name := filepath.Join(folder, n.Name); holdsOtherText(name, n.Text) {
			return fmt.Errorf("%q exists and differs, so nothing was written; remove it, or export to another folder", name)
		}
	}
	for _, n := range all {
		name := filepath.Join(folder, n.Name)
		if err := outfile.Write(name, func(w io.Writer) error {
			_, err := io.WriteString(w, n.Text)
			return err
		}); err != nil {
			return err
		}
		fmt.Fprintln(names, name)
	}
	return nil
}

// holdsOtherText reports whether something of that name exists, and is not a file of just this text.
func holdsOtherText(name, text string) bool {
	info, err := os.Stat(name)
	if err != nil {
		return false // if it is there all the same, writing it says what is wrong
	}
	if !info.Mode().IsRegular() || info.Size() != int64(len(text)) {
		return true
	}
	old, err := os.ReadFile(name)
	return err != nil || string(old) != text
}

// runEach prints an experiment's claims as soon as it ends.
func (f *reproduceFlags) runEach(ctx context.Context, out streams, experiments []reproduce.Experiment) ([]reproduce.Outcome, error) {
	var outcomes []reproduce.Outcome
	for i, e := range experiments {
		update, finish := showProgress(out.stderr, fmt.Sprintf("%s (%d of %d)", e.Name, i+1, len(experiments)))
		outcome, err := e.Run(ctx, update)
		finish()
		switch {
		case err != nil:
		case f.json:
			err = writeJSON(out.stdout, outcome.Claims)
		case !f.markdown:
			err = outcome.WriteText(out.stdout)
		}
		if err != nil {
			return nil, err
		}
		outcomes = append(outcomes, outcome)
	}
	return outcomes, nil
}
