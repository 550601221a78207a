package reproduce

import (
	"embed"
	"fmt"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
)

// scenarioFiles are ordinary scenario files, which aqm sim runs too.
//
//go:embed scenarios
var scenarioFiles embed.FS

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
