// Package scenario reads and writes the simulator's scenario files, which docs/reference/simulator.md
// describes.
package scenario

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/textfile"
	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
	"github.com/aqm/aqm/sim"
	"github.com/aqm/aqm/sim/fluid"
)

// Version is the version of the format that this package reads.
const Version = 1

// The limits of a file. Those of the scenario in it are package sim's.
const (
	MaxSeeds  = 1000
	MaxQdiscs = 100
	maxText   = 4 << 20 // bytes
)

// A File is a scenario, and the runs to make of it.
type File struct {
	Title    string
	Scenario sim.Scenario
	Qdiscs   []aqm.Spec // the disciplines to compare; may be empty
	Seeds    int        // runs of each
	Fluid    bool       // solve it with package fluid, whose limits then apply
	Slips    []string   // explain values that are valid but unlikely to be what was meant
	Notes    []string   // say how traces were read

	folder string // of the file
}

// Load reads the named file.
func Load(name string) (*File, error) { return load(name, false) }

// LoadFluid reads the named file for the fluid model. The caller must Check it,
// once it has its disciplines: the default one has no fluid form.
func LoadFluid(name string) (*File, error) { return load(name, true) }

func load(name string, fluid bool) (*File, error) {
	text, err := textfile.ReadFile(name, maxText)
	if err != nil {
		return nil, err
	}
	f, err := parse(text, fluid, filepath.Dir(name))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return f, nil
}

// Parse reads a file's contents, in any encoding that package textfile knows.
func Parse(data []byte) (*File, error) {
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(bytes.NewReader(data)), maxText+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxText {
		return nil, fmt.Errorf("a scenario may have at most %d bytes", maxText)
	}
	return parse(text, false, "")
}

func parse(text []byte, fluid bool, folder string) (*File, error) {
	const unset = -1
	f := &File{Seeds: 1, Fluid: fluid, folder: folder, Scenario: sim.Scenario{Duration: 200 * time.Second, Warmup: unset, Seed: 1}}
	r := tomlfile.Reader{Explain: slips}
	switch err := r.Read(text, Version, f.keys()); {
	case err != nil:
		return nil, err
	case len(f.Scenario.Links) == 0:
		return nil, errors.New("there is no [[link]]")
	case len(f.Scenario.Classes) == 0:
		return nil, errors.New("there is no [[class]] of traffic")
	}
	f.Slips, f.folder = r.Slips, ""
	if f.Scenario.Warmup == unset {
		f.Scenario.Warmup = f.Scenario.Duration / 2
	}
	if fluid {
		return f, nil
	}
	if err := f.Check(); err != nil {
		return nil, err
	}
	return f, nil
}

// With returns the scenario with spec on every link that names no discipline of
// its own, or on all links if each does.
func (f *File) With(spec aqm.Spec) sim.Scenario {
	s := f.Scenario.WithQdisc(spec)
	if slices.ContainsFunc(f.Scenario.Links, func(l sim.Link) bool { return l.Queue.Spec == "" }) {
		for i, l := range f.Scenario.Links {
			s.Links[i].Queue.Spec = cmp.Or(l.Queue.Spec, spec)
		}
	}
	return s
}

// Variants returns the scenario under each of the Qdiscs, or as it is if there
// are none.
func (f *File) Variants() []sim.Scenario {
	if len(f.Qdiscs) == 0 {
		return []sim.Scenario{f.Scenario}
	}
	variants := make([]sim.Scenario, len(f.Qdiscs))
	for i, spec := range f.Qdiscs {
		variants[i] = f.With(spec)
	}
	return variants
}

// Check returns what is wrong with f, in the words of the file's keys.
func (f *File) Check() error {
	if f.Seeds > MaxSeeds {
		return fmt.Errorf("seeds is %d; it must be from 1 to %d", f.Seeds, MaxSeeds)
	}
	if len(f.Qdiscs) > MaxQdiscs {
		return errTooManyQdiscs
	}
	check := sim.Scenario.Check
	if f.Fluid {
		check = fluid.Check
	}
	for _, s := range f.Variants() {
		if err := check(s); errors.Is(err, aqm.ErrSpec) {
			return err
		} else if err != nil {
			return errors.New(goWords.ReplaceAllStringFunc(err.Error(), keyName))
		}
	}
	return nil
}

var (
	errTooManyQdiscs = fmt.Errorf("at most %d disciplines can be compared", MaxQdiscs)

	// goWords matches the package's name, field names, and the quoted text that
	// must be left alone.
	goWords = regexp.MustCompile(`^sim: |"(\\.|[^"\\])*"|\b[A-Z][A-Za-z]+\b`)
	hump    = regexp.MustCompile(`(.)([A-Z][a-z])`)
)

func keyName(word string) string {
	switch word[0] {
	case 's':
		return ""
	case '"':
		return word
	}
	return string(bytes.ToLower(hump.ReplaceAll([]byte(word), []byte("${1}_$2"))))
}
