package reproduce

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
)

// claims returns the paper's claims, or our own.
func (o Outcome) claims(own bool) []Claim {
	return slices.DeleteFunc(slices.Clone(o.Claims), func(c Claim) bool { return c.Own != own })
}

// tally returns how many of the paper's claims have each of the verdicts.
func (o Outcome) tally() []string {
	counts := map[Verdict]int{}
	for _, c := range o.claims(false) {
		counts[c.Verdict]++
	}
	cells := make([]string, len(verdicts))
	for i, v := range verdicts {
		cells[i] = strconv.Itoa(counts[v])
	}
	return cells
}

// blame words the cause of a claim that does not hold.
func (c Claim) blame() string {
	if c.Holds {
		return ""
	}
	return fmt.Sprintf("%s: %s", c.Cause, c.Why)
}

func (c Claim) cells() []string {
	return []string{c.Claim, c.Paper, c.Measured, string(c.Verdict), c.blame()}
}

func (a Ablation) cells() []string { return []string{a.AddOn, a.Figure, a.With, a.Without, a.Effect} }

var (
	claimHeader    = []string{"Claim", "Paper", "Measured", "Verdict", "Cause"}
	ownHeader      = []string{"Our own statement", "Paper", "Measured", "Verdict", "Cause"}
	ablationHeader = []string{"Add-on", "Figure", "With", "Without", "Effect"}
)

// WriteText writes one line for each claim, which starts with its experiment and
// its verdict. Our own statements come last.
func (o Outcome) WriteText(w io.Writer) error {
	var text strings.Builder
	for _, c := range slices.Concat(o.claims(false), o.claims(true)) {
		verdict, source, cause := string(c.Verdict), "paper: "+c.Paper, ""
		if c.Verdict == Fails {
			verdict = strings.ToUpper(verdict)
		}
		if c.Own {
			source = "our own statement"
		}
		if !c.Holds {
			cause = "  [cause: " + c.blame() + "]"
		}
		fmt.Fprintf(&text, "%-10s %s  %s  [%s]  [measured: %s]%s\n", c.Experiment, verdict, c.Claim, source, c.Measured, cause)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

var markdown = strings.NewReplacer(`\`, `\\`, "|", `\|`, "*", `\*`, "<", `\<`, "[", `\[`, "~", `\~`, "\n", " ")

// WriteMarkdown writes three tables: the papers' claims, our own statements, and the
// ablations. One with no rows is left out.
func WriteMarkdown(w io.Writer, outcomes []Outcome) error {
	var claims, own, ablations strings.Builder
	for _, o := range outcomes {
		for _, c := range o.claims(false) {
			writeRow(&claims, claimHeader, o.Name, c.cells())
		}
		for _, c := range o.claims(true) {
			writeRow(&own, ownHeader, o.Name, c.cells())
		}
		for _, a := range o.Ablations {
			writeRow(&ablations, ablationHeader, o.Name, a.cells())
		}
	}
	tables := slices.DeleteFunc([]string{claims.String(), own.String(), ablations.String()}, func(t string) bool { return t == "" })
	_, err := io.WriteString(w, strings.Join(tables, "\n"))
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
	page := &report.Page{Title: "The papers' experiments, rerun", Subtitle: "Each verdict is computed from this run of aqm reproduce. " +
		"Figures are means over five seeds or more, with their 95 % confidence intervals; plots show the first seed."}
	if len(outcomes) > 1 {
		summary := report.Table{Caption: "The papers' claims", Header: []string{"Experiment", "Subject"}}
		for _, v := range verdicts {
			summary.Header = append(summary.Header, string(v))
		}
		for _, o := range outcomes {
			summary.Rows = append(summary.Rows, append([]string{o.Name, o.Title}, o.tally()...))
		}
		page.Add(summary)
	}
	for _, o := range outcomes {
		page.Add(report.Heading(o.Name), report.Text(o.Title+". Source: "+o.Source+"."))
		addTable(page, "The paper's claims", claimHeader, o.claims(false))
		addTable(page, "Runs that the paper did not make", ownHeader, o.claims(true))
		addTable(page, "What each add-on contributes; less is better", ablationHeader, o.Ablations)
		page.Add(o.Blocks...)
	}
	return page
}

// addTable adds a table to the page, if it has rows.
func addTable[R interface{ cells() []string }](page *report.Page, caption string, header []string, rows []R) {
	if len(rows) == 0 {
		return
	}
	table := report.Table{Caption: caption, Header: header}
	for _, row := range rows {
		table.Rows = append(table.Rows, row.cells())
	}
	page.Add(table)
}
