package reproduce

import (
	"embed"
	"fmt"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/sim"
)

// scenarioFiles are ordinary scenario files, which aqm sim runs too.
//
//go:embed scenarios
var scenarioFiles embed.FS

// network returns the file for a scenario that is built in Go. Its title names it when it is exported.
func network(title string, s sim.Scenario, specs ...aqm.Spec) *scenario.File {
	return &scenario.File{Title: title, Scenario: s, Qdiscs: specs, Seeds: seeds}
}

// load reads scenarios/NAME.toml. Each call returns a copy of its own.
func load(name string) (*scenario.File, error) {
	text, err := scenarioFiles.ReadFile("scenarios/" + name + ".toml")
	if err != nil {
		return nil, err
	}
	f, err := scenario.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s.toml: %w", name, err)
	}
	return f, nil
}
