package simreport

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// A table is a report.Table whose first columns say what each row is about.
type table struct {
	report.Table
	labels int
}

func newTable(caption string, labels ...string) *table {
	return &table{report.Table{Caption: caption, Header: append([]string{"qdisc"}, labels...)}, 1 + len(labels)}
}

func (t *table) add(o Outcome, w int, v view, labels ...string) {
	row := append([]string{o.Qdisc}, labels...)
	for _, f := range v {
		if f.heading == "" {
			continue
		}
		if len(t.Rows) == 0 {
			t.Header = append(t.Header, f.heading)
		}
		e := o.estimate(w, f)
		cell := fmt.Sprintf("%.*f", f.decimals, e.Mean)
		if o.base != nil {
			cell = fmt.Sprintf("%+.*f", f.decimals, e.Mean)
		}
		if len(o.Results) > 1 {
			cell += fmt.Sprintf(" ±%.*f", f.decimals, e.Margin)
		}
		row = append(row, cell)
	}
	t.Rows = append(t.Rows, row)
}

func span(w sim.Window) string { return fmt.Sprintf("%g–%g s", w.From.Seconds(), w.To.Seconds()) }

// caption is that of the headline table.
func (c *Comparison) caption() string {
	s := c.File.Scenario
	caption := span(sim.Window{From: s.Warmup, To: s.Duration})
	if len(s.Links) > 1 {
		caption += fmt.Sprintf(" at link %d, where packets wait longest", c.bottleneck+1)
	}
	if c.File.Seeds > 1 {
		caption += fmt.Sprintf("; means of %d seeds with 95 %% intervals", c.File.Seeds)
	}
	return "Measured over " + caption + ". Queues are in packets; delay is time in the queue"
}

// tables returns the headline table, and those others that have something to add.
func (c *Comparison) tables() []*table {
	s := c.File.Scenario
	headline, differences := newTable(c.caption()), newTable(differenceCaption(c.Outcomes[0].Qdisc))
	windows, links := newTable("By window", "window"), newTable("By link", "link")
	classes, web := newTable("By class", "class"), newTable("Web transfers", "class")
	light := newTable("Delay at a link of unknown rate")
	flows := newTable("By flow", "class", "flow")
	for n, o := range c.Outcomes {
		headline.add(o, measured, c.headline())
		if n > 0 && c.File.Seeds > 1 {
			differences.add(o.less(c.Outcomes[0]), measured, c.headline())
		}
		c.addClasses(classes, o)
		if v := c.lightView(); v != nil {
			light.add(o, measured, v)
		}
		for w := range s.Windows {
			windows.add(o, w, c.headline(), span(s.Windows[w]))
		}
		for i := range s.Links {
			if len(s.Links) > 1 {
				links.add(o, measured, linkView(i), strconv.Itoa(i+1))
			}
			if o.hasReturn(i) {
				links.add(o, measured, returnView(i), strconv.Itoa(i+1)+" back")
			}
		}
		for i, class := range o.Results[0].Classes {
			if s.Classes[i].Kind == sim.Web {
				web.add(o, measured, classView(i, webFigures), class.Name)
			}
			for j := 0; c.PerFlow && j < len(class.Flows); j++ {
				flows.add(o, measured, flowView(i, j), class.Name, strconv.Itoa(j+1))
			}
		}
	}
	return filled(headline, differences, light, windows, links, classes, web, flows)
}

// addClasses adds a row for each class, if there are several.
func (c *Comparison) addClasses(t *table, o Outcome, labels ...string) {
	for i, class := range o.Results[0].Classes {
		if len(c.File.Scenario.Classes) > 1 {
			t.add(o, measured, classView(i, classFigures), append(labels, class.Name)...)
		}
	}
}

// filled returns the tables that have rows.
func filled(all ...*table) []*table {
	return slices.DeleteFunc(all, func(t *table) bool { return len(t.Rows) == 0 })
}

// WriteText writes the tables for a terminal.
func (c *Comparison) WriteText(w io.Writer) error {
	return writeText(w, c.File.Title, c.network(), c.tables())
}

func writeText(w io.Writer, title, network string, tables []*table) error {
	var parts []string
	if title != "" {
		parts = append(parts, title+"\n")
	}
	parts = append(parts, "Network: "+network+"\n")
	for _, t := range tables {
		parts = append(parts, t.text())
	}
	_, err := io.WriteString(w, strings.Join(parts, "\n"))
	return err
}

// text aligns the labels left and the numbers right.
func (t *table) text() string {
	rows := append([][]string{t.Header}, t.Rows...)
	widths := make([]int, len(t.Header))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var text strings.Builder
	text.WriteString(t.Caption + ":\n")
	for _, row := range rows {
		for i, cell := range row {
			width := widths[i]
			if i < t.labels {
				width = -width
			}
			fmt.Fprintf(&text, "  %*s", width, cell)
		}
		text.WriteByte('\n')
	}
	return text.String()
}
