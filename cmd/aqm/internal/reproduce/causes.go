package reproduce

import "strings"

// A Cause says whose doing it is that a claim fails.
type Cause string

// The causes.
const (
	Ours    Cause = "ours"    // our simulator, or a setting or threshold that we had to choose
	Papers  Cause = "paper"   // it follows from the paper's own equations, or ns-2 disagrees with it too
	Unknown Cause = "unknown" // neither could be shown
)

// A finding explains the failure of each claim whose text has the given words. Findings
// come from runs that aqm reproduce does not repeat, such as those of evidence_test.go.
type finding struct {
	words string
	cause Cause
	why   string
}

// explain returns the first finding for a claim that fails.
func explain(experiment, claim string) finding {
	for _, f := range findings[experiment] {
		if strings.Contains(claim, f.words) {
			return f
		}
	}
	return finding{cause: Unknown, why: "it has not been looked into"}
}
