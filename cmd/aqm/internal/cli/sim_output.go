package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/outfile"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/simreport"
)

// defaultSamples is the length of a time series whose spacing is not given.
const defaultSamples = 2000

// simOutput is the flags that say what to write.
type simOutput struct {
	json, perFlow bool
	html, csv     string
}

// prepare makes the runs keep the time series that the output needs, and no others.
func (o simOutput) prepare(f *scenario.File) {
	s := &f.Scenario
	if o.html == "" && o.csv == "" {
		s.Sample = 0
	} else {
		s.Sample = cmp.Or(s.Sample, max(s.Duration/defaultSamples, time.Microsecond))
	}
	for i := range s.Classes {
		s.Classes[i].Trace = s.Classes[i].Trace || o.perFlow
	}
}

// warnOfOutage explains the zeros of a link whose trace let nothing through.
func warnOfOutage(w io.Writer, c *simreport.Comparison) {
	s := c.File.Scenario
	for i, l := range s.Links {
		carried := func(o simreport.Outcome) bool { return o.Results[0].Links[i].ThroughputMbps > 0 }
		if l.Capacity != nil && !slices.ContainsFunc(c.Outcomes, carried) {
			fmt.Fprintf(w, "aqm: warning: nothing was delivered in the measured time, from %v to %v; the trace may have no capacity then\n", s.Warmup, s.Duration)
			return
		}
	}
}

// A simResult is a comparison or a sweep.
type simResult interface {
	Objects() []simreport.Object
	Page() *report.Page
	WriteCSV(w io.Writer) error
	WriteText(w io.Writer) error
}

// write opens the files, so that a bad name fails at once, then simulates and
// writes the result.
func (o simOutput) write(out streams, simulate func(progress func(done float64)) (simResult, error)) error {
	var c simResult
	files := []struct {
		name  string
		write func(io.Writer) error
		file  *outfile.File
	}{
		{name: o.html, write: func(w io.Writer) error { return c.Page().WriteHTML(w) }},
		{name: o.csv, write: func(w io.Writer) error { return c.WriteCSV(w) }},
	}
	var err error
	for i := range files {
		if files[i].name != "" {
			if files[i].file, err = outfile.Create(files[i].name); err != nil {
				return err
			}
			defer files[i].file.Close()
		}
	}

	update, finish := showProgress(out.stderr, "simulating")
	c, err = simulate(update)
	if finish(); err != nil {
		return err
	}
	if one, ok := c.(*simreport.Comparison); ok {
		warnOfOutage(out.stderr, one)
	}

	for _, output := range files {
		if output.file == nil {
			continue
		}
		if err := output.write(output.file); err != nil {
			return err
		}
		if err := output.file.Commit(); err != nil {
			return err
		}
	}
	if o.json {
		return writeJSON(out.stdout, c.Objects())
	}
	return c.WriteText(out.stdout)
}
