package reproduce

import (
	"cmp"
	"embed"
	"fmt"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/sim"
)

// A batch is some networks, and what judges their runs. One large batch keeps the
// cores busier than many small ones.
type batch struct {
	files []*scenario.File
	names []string // of the disciplines, for people; a file may have only the first few
	judge func(*lab, []*study)
}

// A part of an experiment returns its batch. That depends on no result, so the
// networks can be exported without a run.
type part func() batch

// compare returns the batch of one file, whose laws have the names in their specs.
func compare(f *scenario.File, judge func(*lab, []lawRuns)) batch {
	return batch{files: []*scenario.File{f}, judge: func(l *lab, studies []*study) {
		laws := make([]lawRuns, len(f.Qdiscs))
		for i, spec := range f.Qdiscs {
			laws[i] = lawRuns{spec.Name(), studies[0].runs[i]}
		}
		judge(l, laws)
	}}
}

// fromFiles returns the part that runs the named scenario files.
func fromFiles(judge func(*lab, []*study), names []string, files ...string) part {
	return func() batch {
		b := batch{names: names, judge: judge}
		for _, name := range files {
			b.files = append(b.files, load(name))
		}
		return b
	}
}

// byFlows returns the part that runs a file once for each number of flows in its last class.
func byFlows(judge func(*lab, []*study), names []string, file string, flows []int, vary func(*sim.Class)) part {
	return func() batch {
		b := batch{names: names, judge: judge}
		for _, n := range flows {
			f := load(file)
			last := &f.Scenario.Classes[len(f.Scenario.Classes)-1]
			f.Title, last.Flows = fmt.Sprintf("%s: %d", f.Title, n), n
			vary(last)
			b.files = append(b.files, f)
		}
		return b
	}
}

// scenarioFiles are ordinary scenario files, which aqm sim runs too.
//
//go:embed scenarios
var scenarioFiles embed.FS

// network returns the file for a scenario that is built in Go. Its title names it when it is exported.
func network(title string, s sim.Scenario, specs ...aqm.Spec) *scenario.File {
	return &scenario.File{Title: title, Scenario: s, Qdiscs: specs, Seeds: seeds}
}

// load reads scenarios/NAME.toml. Each call returns a copy of its own. The files are
// part of the program, so like regexp.MustCompile it panics at a fault in one.
func load(name string) *scenario.File {
	text, missing := scenarioFiles.ReadFile("scenarios/" + name + ".toml")
	f, err := scenario.Parse(text)
	if err != nil {
		panic(fmt.Errorf("%s.toml: %w", name, cmp.Or(missing, err)))
	}
	return f
}
