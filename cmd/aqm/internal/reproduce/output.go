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

// WriteText writes one line for each claim, which starts with its experiment and
// whether it holds.
func (o Outcome) WriteText(w io.Writer) error {
	var text strings.Builder
	for _, c := range o.Claims {
		verdict := "holds"
		if !c.Holds {
			verdict = "FAILS"
		}
		fmt.Fprintf(&text, "%-10s %s  %s  [paper: %s]  [measured: %s]\n", c.Experiment, verdict, c.Claim, c.Paper, c.Measured)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

var markdown = strings.NewReplacer(`\`, `\\`, "|", `\|`, "*", `\*`, "<", `\<`, "[", `\[`, "~", `\~`, "\n", " ")

// WriteMarkdown writes all claims as one table.
func WriteMarkdown(w io.Writer, outcomes []Outcome) error {
	var text strings.Builder
	text.WriteString("| Experiment | Claim | Paper | Measured | Holds |\n|---|---|---|---|---|\n")
	for _, o := range outcomes {
		for _, c := range o.Claims {
			fmt.Fprintf(&text, "| `%s` | %s | %s | %s | %s |\n",
				c.Experiment, markdown.Replace(c.Claim), markdown.Replace(c.Paper), markdown.Replace(c.Measured), c.verdict())
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// Page returns the claims with the tables and plots behind them.
func Page(outcomes []Outcome) *report.Page {
	page := &report.Page{Title: "The papers' experiments, rerun", Subtitle: "Whether each claim holds is computed from this run of aqm reproduce."}
	if len(outcomes) > 1 {
		summary := report.Table{Header: []string{"Experiment", "Subject", "Claims that hold"}}
		for _, o := range outcomes {
			summary.Rows = append(summary.Rows, []string{o.Name, o.Title, o.score()})
		}
		page.Add(summary)
	}
	for _, o := range outcomes {
		claims := report.Table{Caption: "Claims: " + o.score() + " hold", Header: []string{"Claim", "Paper", "Measured", "Holds"}}
		for _, c := range o.Claims {
			claims.Rows = append(claims.Rows, []string{c.Claim, c.Paper, c.Measured, c.verdict()})
		}
		page.Add(report.Heading(o.Name), report.Text(o.Title+". Source: "+o.Source+"."), claims)
		page.Add(o.Blocks...)
	}
	return page
}
