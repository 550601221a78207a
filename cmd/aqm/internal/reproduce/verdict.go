package reproduce

import "slices"

// A Verdict is what the runs say of a claim.
type Verdict string

// The verdicts.
const (
	Holds         Verdict = "holds"
	DirectionOnly Verdict = "direction only" // the paper's order is right, and its sizes are not
	Fails         Verdict = "fails"
	Untestable    Verdict = "cannot be tested here" // it rests on something that the simulator lacks
)

var verdicts = []Verdict{Holds, DirectionOnly, Fails, Untestable}

// verdictOn returns the verdict on a claim with the given checks. A claim that
// states no direction has nothing left to be right about once its size is wrong.
func verdictOn(checks []check) Verdict {
	missed := slices.DeleteFunc(slices.Clone(checks), check.met)
	directed := slices.ContainsFunc(checks, func(c check) bool { return c.role == direction })
	onlySize := !slices.ContainsFunc(missed, func(c check) bool { return c.role != size })
	switch {
	case len(missed) == 0:
		return Holds
	case directed && onlySize:
		return DirectionOnly
	default:
		return Fails
	}
}

// claim records a statement of the paper, with the paper's figure and ours.
func (l *lab) claim(claim, paper, measured string, checks ...check) {
	l.record(Claim{Claim: claim, Paper: paper, Measured: measured, Verdict: verdictOn(checks)}, checks)
}

// own records a statement that is ours, about a run that the paper did not make.
func (l *lab) own(claim, measured string, checks ...check) {
	l.record(Claim{Claim: claim, Paper: "not run", Measured: measured, Verdict: verdictOn(checks), Own: true}, checks)
}

// untestable records a statement of the paper that no run here bears on.
func (l *lab) untestable(claim, paper, measured, why string) {
	l.record(Claim{Claim: claim, Paper: paper, Measured: measured, Verdict: Untestable, Cause: Ours, Why: why}, nil)
}

func (l *lab) record(c Claim, checks []check) {
	c.Experiment, c.Holds = l.outcome.Name, c.Verdict == Holds
	said := []miss{met}
	misdirected := slices.ContainsFunc(checks, func(c check) bool { return c.role == direction && !c.met() })
	for _, found := range checks {
		if misdirected && found.role == size {
			continue // it would add nothing
		}
		if !slices.Contains(said, found.miss) {
			said = append(said, found.miss)
			c.Measured += "; " + string(found.miss)
		}
	}
	if !c.Holds && c.Cause == "" {
		f := explain(c.Experiment, c.Claim)
		c.Cause, c.Why = f.cause, f.why
	}
	l.outcome.Claims = append(l.outcome.Claims, c)
}
