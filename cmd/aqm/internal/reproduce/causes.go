package reproduce

import "strings"

// A Cause says whose doing it is that a claim does not hold.
type Cause string

// The causes.
const (
	Ours    Cause = "ours"    // our simulator, or a setting or threshold that we had to choose
	Papers  Cause = "paper"   // it follows from the paper's own equations, or ns-2 disagrees with it too
	Unknown Cause = "unknown" // neither could be shown
)

// A finding explains each claim that has the given words and does not hold. Findings
// come from runs that aqm reproduce does not repeat, those of evidence_test.go and trials_test.go.
type finding struct {
	words string
	cause Cause
	why   string
}

// explain returns the first finding for a claim that does not hold.
func explain(experiment, claim string) finding {
	for _, f := range findings[experiment] {
		if strings.Contains(claim, f.words) {
			return f
		}
	}
	return finding{cause: Unknown, why: "it has not been looked into"}
}
