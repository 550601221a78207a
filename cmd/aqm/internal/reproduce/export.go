package reproduce

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// A Network is a scenario file for aqm sim, which makes the same runs of it as the experiment.
type Network struct {
	Name string // of the file
	Text string
}

// errListed ends a part of an experiment once its networks are known.
var errListed = errors.New("the networks were listed, and not run")

// wordBreak is what a title has and a file's name does not.
var wordBreak = regexp.MustCompile(`[^a-z0-9.]+`)

// Networks returns all that the experiment simulates, and runs none of it.
func (e Experiment) Networks() ([]Network, error) {
	l := &lab{listing: true}
	if _, err := e.runIn(l); err != nil {
		return nil, err
	}
	networks := make([]Network, len(l.listed))
	for i, listed := range l.listed {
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
