package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/simreport"
	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/internal/suggest"
	"github.com/aqm/aqm/internal/units"
)

// maxSweep is the most values that a sweep takes.
const maxSweep = 100

// sweptFlags are the flags that a sweep can vary.
var sweptFlags = []string{"flows", "rate", "rtt", "size", "limit", "ecn", "cc", "priority", "requirement", "duration", "warmup", "trace"}

// A sweep is the flag that names one setting and its values.
type sweep struct {
	setting string
	values  []string
}

func (*sweep) Type() string   { return "NAME=A,B,…" }
func (*sweep) String() string { return "" }

func (s *sweep) Set(text string) error {
	if s.setting != "" {
		return errors.New("only one setting can be swept")
	}
	setting, list, _ := strings.Cut(text, "=")
	s.setting, s.values = strings.TrimSpace(setting), splitValues(list)
	for i, value := range s.values {
		s.values[i] = strings.TrimSpace(value)
	}
	switch {
	case s.setting == "" || slices.Contains(s.values, ""):
		return errors.New("give a setting and its values, such as rtt=20ms,100ms,600ms")
	case len(s.values) > maxSweep:
		return fmt.Errorf("it has %d values; the most is %d", len(s.values), maxSweep)
	}
	return nil
}

// splitValues cuts a list at the commas that are not in parentheses.
func splitValues(list string) (values []string) {
	start, depth := 0, 0
	for i, r := range list {
		switch {
		case r == '(':
			depth++
		case r == ')':
			depth--
		case r == ',' && depth == 0:
			values, start = append(values, list[start:i]), i+1
		}
	}
	return append(values, list[start:])
}

// at returns the scenario with the setting at the given value. A bare name that is
// no flag is a key of the disciplines.
func (s *sweep) at(value string, n *networkFlags, args []string) (*scenario.File, error) {
	if on, err := tomlfile.Boolean(value); err == nil && s.setting == "ecn" {
		value = strconv.FormatBool(on)
	}
	if slices.Contains(sweptFlags, s.setting) {
		if err := n.flags.Set(s.setting, value); err != nil {
			return nil, usageError{err}
		}
		return n.scenario(args)
	}
	f, err := n.scenario(args)
	if err != nil {
		return nil, err
	}
	path := s.setting
	if !strings.Contains(path, ".") {
		path = "qdisc." + path
	}
	if err := f.Set(path, value); err != nil {
		if nearest := s.nearest(f); nearest != "" {
			return nil, usagef("%w; did you mean %s?", err, nearest)
		}
		return nil, usageError{err}
	}
	return f, nil
}

// nearest returns the flag or the key of a spec that an unknown setting may be a slip for.
func (s *sweep) nearest(f *scenario.File) string {
	name, isKey := strings.CutPrefix(s.setting, "qdisc.")
	var known []string
	if !isKey {
		known = slices.Clone(sweptFlags)
	}
	for _, v := range f.Variants() {
		for _, l := range v.Links {
			known = append(known, catalog.KeysWithin(string(l.Queue.Spec))...)
		}
	}
	if strings.Contains(name, ".") || slices.Contains(known, name) {
		return ""
	}
	return suggest.Nearest(name, known)
}

func (s *sweep) run(ctx context.Context, out streams, n *networkFlags, o simOutput, args []string) error {
	switch flag := n.flags.Lookup(s.setting); {
	case flag != nil && !slices.Contains(sweptFlags, s.setting):
		return usagef("--%s cannot be swept; these can: %s", s.setting, strings.Join(sweptFlags, ", "))
	case flag != nil && flag.Changed:
		return usagef("--%s and --sweep both give %[1]s", s.setting)
	case flag != nil && len(args) > 0 && slices.Contains(dumbbellFlags, s.setting):
		return usagef("%s describes the dumbbell; with a scenario file, sweep a key of it, such as link.rate or class.NAME.flows", s.setting)
	case o.perFlow:
		return usagef("--per-flow is for one network; leave out --sweep")
	}
	var (
		files    []*scenario.File
		warnings strings.Builder
	)
	for _, value := range s.values {
		f, err := s.at(value, n, args)
		if err == nil {
			f.Scenario.Sample = 0
			err = n.check(f)
		}
		if err != nil {
			return fmt.Errorf("--sweep %s=%s: %w", s.setting, value, err)
		}
		s.warnOfSlips(out, value, f)
		n.warn(&warnings, f, args)
		files = append(files, f)
	}
	if runs := len(files) * len(files[0].Variants()) * files[0].Seeds; runs > scenario.MaxQdiscs*scenario.MaxSeeds {
		return usagef("the sweep comes to %d runs; the most is %d", runs, scenario.MaxQdiscs*scenario.MaxSeeds)
	}
	if err := s.checkEffect(&warnings, files); err != nil {
		return err
	}
	base, err := n.scenario(args)
	if err != nil {
		return err
	}
	writeDistinct(out.stderr, warnings.String())
	return o.write(out, func(progress func(float64)) (simResult, error) {
		result, err := simreport.RunSweep(ctx, base, s.setting, s.values, files, progress)
		for _, c := range result.Points {
			c.Priority = c.Priority || n.flags.Changed("priority")
		}
		return result, err
	})
}

// writeDistinct writes the lines of text, but none twice.
func writeDistinct(w io.Writer, text string) {
	seen := map[string]bool{}
	for line := range strings.Lines(text) {
		if !seen[line] {
			seen[line] = true
			fmt.Fprint(w, line)
		}
	}
}

// warnOfSlips explains a value that is valid but unlikely to be what was meant.
func (s *sweep) warnOfSlips(out streams, value string, f *scenario.File) {
	var found []string
	if strings.HasSuffix(s.setting, "rate") {
		found = units.RateSlips(value)
	}
	for _, spec := range f.Qdiscs {
		if strings.HasSuffix(strings.TrimRight(string(spec), ")"), "="+value) && found == nil {
			found = catalog.Slips(string(spec))
		}
	}
	for _, slip := range found {
		fmt.Fprintln(out.stderr, "aqm: warning: --sweep", slip)
	}
}
