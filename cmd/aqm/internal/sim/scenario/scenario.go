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
	"github.com/aqm/aqm/internal/units"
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

func (f *File) keys() keys {
	s := &f.Scenario
	return keys{
		"title":    value(&f.Title, tomlfile.Label),
		"duration": value(&s.Duration, units.Time),
		"warmup":   value(&s.Warmup, units.Time),
		"sample":   value(&s.Sample, units.Time),
		"seed":     value(&s.Seed, seed),
		"seeds":    value(&f.Seeds, tomlfile.Positive(tomlfile.Count)),
		"window":   tables(&s.Windows, windowKeys),
		"link":     tables(&s.Links, func(l *sim.Link) keys { return f.unknownRateKeys(l, linkKeys(l)) }),
		"class":    tables(&s.Classes, classKeys),
		"qdiscs": {List: true, Get: func() string { return literals(f.Qdiscs) }, Set: func(text string) error {
			if len(f.Qdiscs) == MaxQdiscs {
				return errTooManyQdiscs
			}
			f.Qdiscs = append(f.Qdiscs, "")
			return f.Qdiscs[len(f.Qdiscs)-1].Set(text)
		}},
	}
}

func windowKeys(w *sim.Window) keys {
	return keys{"from": value(&w.From, units.Time), "to": value(&w.To, units.Time)}
}

func linkKeys(l *sim.Link) keys {
	return keys{
		"rate":         value(&l.Rate, tomlfile.Rate),
		"delay":        value(&l.Delay, units.Time),
		"qdisc":        value(&l.Queue.Spec, spec),
		"limit":        value(&l.Queue.Limit, tomlfile.Positive(Packets)),
		"ecn":          value(&l.Queue.ECN, tomlfile.Boolean),
		"loss":         value(&l.Loss, share),
		"return_rate":  value(&l.ReturnRate, tomlfile.Rate),
		"return_qdisc": value(&l.Return.Spec, spec),
		"return_limit": value(&l.Return.Limit, tomlfile.Positive(Packets)),
		"change":       tables(&l.Changes, changeKeys),
		"wireless":     table(&l.Wireless, wirelessKeys),
	}
}

func wirelessKeys(w *sim.Wireless) keys {
	return keys{"burst": value(&w.Burst, units.Time), "retries": value(&w.Retries, tomlfile.Count), "slot": value(&w.Slot, units.Time)}
}

func changeKeys(c *sim.Change) keys {
	return keys{
		"at":    value(&c.At, units.Time),
		"rate":  value(&c.Rate, tomlfile.Rate),
		"delay": value(&c.Delay, tomlfile.Positive(units.Time)),
	}
}

func classKeys(c *sim.Class) keys {
	return keys{
		"name":           value(&c.Name, tomlfile.Label),
		"kind":           value(&c.Kind, kind),
		"flows":          value(&c.Flows, tomlfile.Positive(tomlfile.Count)),
		"size":           value(&c.Size, tomlfile.Positive(Bytes)),
		"from":           value(&c.From, tomlfile.Count),
		"to":             value(&c.To, tomlfile.Count),
		"rtt":            value(&c.RTT, tomlfile.Positive(units.Time)),
		"rtt_spread":     value(&c.RTTSpread, units.Time),
		"start":          value(&c.Start, units.Time),
		"stagger":        value(&c.Stagger, units.Time),
		"stop":           value(&c.Stop, tomlfile.Positive(units.Time)),
		"rate":           value(&c.Rate, tomlfile.Rate),
		"on":             value(&c.On, dist(units.Time)),
		"off":            value(&c.Off, dist(units.Time)),
		"transfer":       value(&c.Transfer, dist(Bytes)),
		"think":          value(&c.Think, dist(units.Time)),
		"interval":       value(&c.Interval, tomlfile.Positive(units.Time)),
		"cc":             value(&c.CC, Controller),
		"ecn":            value(&c.ECN, tomlfile.Boolean),
		"delayed_ack":    value(&c.DelayedAck, tomlfile.Boolean),
		"max_window":     value(&c.MaxWindow, tomlfile.Positive(Packets)),
		"initial_window": value(&c.InitialWindow, tomlfile.Positive(Packets)),
		"paced":          value(&c.Paced, tomlfile.Boolean),
		"host":           value(&c.Host, tomlfile.Count),
		"unshaped":       value(&c.Unshaped, tomlfile.Boolean),
		"dscp":           value(&c.DSCP, units.DSCP),
		"group":          value(&c.Group, group),
		"requirement":    value(&c.Requirement, Requirement),
		"trace":          value(&c.Trace, tomlfile.Boolean),
		"change":         tables(&c.Changes, classChangeKeys),
	}
}

func classChangeKeys(c *sim.ClassChange) keys {
	return keys{"at": value(&c.At, units.Time), "requirement": value(&c.Requirement, newRequirement)}
}
