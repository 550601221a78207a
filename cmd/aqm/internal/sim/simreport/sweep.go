package simreport

import (
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"slices"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
)

// A Sweep is a Comparison for each value of one setting.
//
// Its differences are from the first discipline at the same value or, if there is
// only one discipline, from the first value.
type Sweep struct {
	Setting string
	Values  []string
	Points  []*Comparison

	qdiscs []string // as they were named before the setting
}

// RunSweep runs the files, which are base with the setting at each of the values.
func RunSweep(ctx context.Context, base *scenario.File, setting string, values []string, files []*scenario.File, progress func(done float64)) (*Sweep, error) {
	points, err := runAll(ctx, files, progress)
	s := &Sweep{Setting: setting, Values: values, Points: points}
	for i := range base.Variants() {
		s.qdiscs = append(s.qdiscs, variantName(base, i))
	}
	return s, err
}

// baseline returns what the given discipline at the given point is compared with,
// unless that is itself.
func (s *Sweep) baseline(point, qdisc int) (base Outcome, differs bool) {
	if len(s.qdiscs) == 1 {
		return s.Points[0].Outcomes[0], point > 0
	}
	return s.Points[point].Outcomes[0], qdisc > 0
}

func (s *Sweep) baselineName() string {
	if len(s.qdiscs) == 1 {
		return s.Setting + "=" + s.Values[0]
	}
	return s.qdiscs[0]
}

// Objects returns one object for each value and discipline.
func (s *Sweep) Objects() (objects []Object) {
	for i, c := range s.Points {
		for j, o := range c.Outcomes {
			object := slices.Insert(c.object(o), 1, member{"sweep", Object{{"setting", s.Setting}, {"value", s.Values[i]}}})
			if base, differs := s.baseline(i, j); differs {
				object = append(object, c.difference(o, base))
			}
			objects = append(objects, object)
		}
	}
	return objects
}

func (s *Sweep) tables() []*table {
	headline := newTable(s.Points[0].caption(), s.Setting)
	if slices.ContainsFunc(s.Points, func(c *Comparison) bool { return c.caption() != headline.Caption }) {
		headline.Caption = fmt.Sprintf("At %s=%s: %s", s.Setting, s.Values[0], headline.Caption)
	}
	differences, classes := newTable(differenceCaption(s.baselineName()), s.Setting), newTable("By class", s.Setting, "class")
	for i, c := range s.Points {
		for j, o := range c.Outcomes {
			o.Qdisc = s.qdiscs[j]
			headline.add(o, measured, c.headline(), s.Values[i])
			if base, differs := s.baseline(i, j); differs {
				differences.add(o.less(base), measured, c.headline(), s.Values[i])
			}
			c.addClasses(classes, o, s.Values[i])
		}
	}
	return filled(headline, differences, classes)
}

func (s *Sweep) network() string {
	return fmt.Sprintf("%s, at %s=%s", s.Points[0].network(), s.Setting, s.Values[0])
}

// WriteText writes the tables for a terminal.
func (s *Sweep) WriteText(w io.Writer) error {
	return writeText(w, s.Points[0].File.Title, s.network(), s.tables())
}

// WriteCSV writes a row for each value and discipline: each headline figure, its
// difference, and the 95 % margins of both if there are several seeds.
func (s *Sweep) WriteCSV(w io.Writer) error {
	rows := [][]string{{"qdisc", "setting"}}
	for _, f := range s.Points[0].headline() {
		rows[0] = append(rows[0], f.key, f.key+"_ci95", f.key+"_difference", f.key+"_difference_ci95")
	}
	for i, c := range s.Points {
		for j, o := range c.Outcomes {
			// After the setting's name, no value can be taken for a formula.
			row := []string{s.qdiscs[j], s.Setting + "=" + s.Values[i]}
			base, _ := s.baseline(i, j)
			for _, f := range c.headline() {
				for _, side := range []Outcome{o, o.less(base)} {
					e, margin := side.estimate(measured, f), ""
					if len(o.Results) > 1 {
						margin = number(e.Margin).String()
					}
					row = append(row, number(e.Mean).String(), margin)
				}
			}
			rows = append(rows, row)
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func (s *Sweep) title() string { return cmp.Or(s.Points[0].File.Title, "Sweep of "+s.Setting) }
