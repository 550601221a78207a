package reproduce

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
)

// A Network is a scenario file for aqm sim, which makes the same runs of it as the experiment.
type Network struct {
	Name string // of the file
	Text string
}

// wordBreak is what a title has and a file's name does not.
var wordBreak = regexp.MustCompile(`[^a-z0-9.]+`)

// Networks returns all that the experiment simulates, and runs none of it.
func (e Experiment) Networks() ([]Network, error) {
	files := e.files()
	networks := make([]Network, len(files))
	for i, listed := range files {
		f, err := moveToLinks(*listed)
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", e.Name, listed.Title, err)
		}
		text, err := f.Format()
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", e.Name, f.Title, err)
		}
		name := e.Name + "-" + strings.Trim(wordBreak.ReplaceAllString(strings.ToLower(f.Title), "-"), "-") + ".toml"
		command := "aqm sim " + name
		if f.Fluid {
			command += " --fluid"
		}
		networks[i] = Network{name, fmt.Sprintf("# Source: %s.\n# Run it with: %s\n%s", e.Source, command, text)}
	}
	return networks, nil
}

func (e Experiment) files() (all []*scenario.File) {
	for _, part := range e.parts {
		all = append(all, part().files...)
	}
	return all
}
