package reproduce

import (
	"fmt"
	"io"
	"strings"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
)

func (c Claim) verdict() string {
	if c.Holds {
		return report.Yes
	}
	return report.No
}

func (o Outcome) score() string {
	held := 0
	for _, c := range o.Claims {
		if c.Holds {
			held++
		}
	}
	return fmt.Sprintf("%d of %d", held, len(o.Claims))
}

// blame words the cause of a claim that fails.
func (c Claim) blame() string {
	if c.Holds {
		return ""
	}
	return fmt.Sprintf("%s: %s", c.Cause, c.Why)
}

func (c Claim) cells() []string {
	return []string{c.Claim, c.Paper, c.Measured, c.verdict(), c.blame()}
}

func (a Ablation) cells() []string { return []string{a.AddOn, a.Figure, a.With, a.Without, a.Effect} }

var (
	claimHeader    = []string{"Claim", "Paper", "Measured", "Holds", "Cause"}
	ablationHeader = []string{"Add-on", "Figure", "With", "Without", "Effect"}
)

// WriteText writes one line for each claim, which starts with its experiment and
// whether it holds.
func (o Outcome) WriteText(w io.Writer) error {
	var text strings.Builder
	for _, c := range o.Claims {
		verdict, cause := "holds", ""
		if !c.Holds {
			verdict, cause = "FAILS", "  [cause: "+c.blame()+"]"
		}
		fmt.Fprintf(&text, "%-10s %s  %s  [paper: %s]  [measured: %s]%s\n", c.Experiment, verdict, c.Claim, c.Paper, c.Measured, cause)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

var markdown = strings.NewReplacer(`\`, `\\`, "|", `\|`, "*", `\*`, "<", `\<`, "[", `\[`, "~", `\~`, "\n", " ")

// WriteMarkdown writes all claims as one table, and the ablations, if any, as another.
func WriteMarkdown(w io.Writer, outcomes []Outcome) error {
	var claims, ablations strings.Builder
	for _, o := range outcomes {
		for _, c := range o.Claims {
			writeRow(&claims, claimHeader, o.Name, c.cells())
		}
		for _, a := range o.Ablations {
			writeRow(&ablations, ablationHeader, o.Name, a.cells())
		}
	}
	if ablations.Len() > 0 {
		claims.WriteString("\n" + ablations.String())
	}
	_, err := io.WriteString(w, claims.String())
	return err
}

// writeRow adds a row to a table, after the header if it is the first.
func writeRow(table *strings.Builder, header []string, experiment string, cells []string) {
	if table.Len() == 0 {
		fmt.Fprintf(table, "| Experiment | %s |\n|---|%s\n", strings.Join(header, " | "), strings.Repeat("---|", len(header)))
	}
	fmt.Fprintf(table, "| `%s` |", experiment)
	for _, cell := range cells {
		fmt.Fprintf(table, " %s |", markdown.Replace(cell))
	}
	table.WriteString("\n")
}

// Page returns the claims with the tables and plots behind them.
func Page(outcomes []Outcome) *report.Page {
	page := &report.Page{Title: "The papers' experiments, rerun", Subtitle: "Whether each claim holds is computed from this run of aqm reproduce. " +
		"Figures are means over five seeds or more, with their 95 % confidence intervals; plots show the first seed."}
	if len(outcomes) > 1 {
		summary := report.Table{Header: []string{"Experiment", "Subject", "Claims that hold"}}
		for _, o := range outcomes {
			summary.Rows = append(summary.Rows, []string{o.Name, o.Title, o.score()})
		}
		page.Add(summary)
	}
	for _, o := range outcomes {
		claims := report.Table{Caption: "Claims: " + o.score() + " hold", Header: claimHeader}
		for _, c := range o.Claims {
			claims.Rows = append(claims.Rows, c.cells())
		}
		page.Add(report.Heading(o.Name), report.Text(o.Title+". Source: "+o.Source+"."), claims)
		if len(o.Ablations) > 0 {
			ablations := report.Table{Caption: "What each add-on contributes; less is better", Header: ablationHeader}
			for _, a := range o.Ablations {
				ablations.Rows = append(ablations.Rows, a.cells())
			}
			page.Add(ablations)
		}
		page.Add(o.Blocks...)
	}
	return page
}
