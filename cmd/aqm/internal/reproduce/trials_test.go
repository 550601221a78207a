package reproduce

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A trial reruns a part of an experiment with another value for a setting that the paper
// leaves out. No trial counts towards a verdict.
type trial struct {
	experiment string
	part       part
	claims     []string // words of those to show
	setting    string
	change     func(*sim.Scenario)
}

var trials = []trial{
	{"apred", apredRuns, []string{"Experiment 1", "Experiment 2"}, "no `wait`", respec(" wait", "")},
	{"cared", caredSteps, []string{"fall"}, "a link of 0.5 Mbit/s", slowLink},
	{"psand", psandRise, []string{"Feng"}, "a link of 0.5 Mbit/s", slowLink},
	{"priority", qosaAgainstQosr, []string{"the same"}, "a requirement of 0.1 %", requiring(0.001)},
	{"priority", qosaWeight, []string{"the alert"}, "a list that forgets no flow", respec(" wait", " wait timeout=1000s")},
	{"priority", qosaShare, []string{"its loss", "at 30 %"}, "no `wait`", respec(" wait", "")},
	{"priority", aqaAgainstQosa, []string{"deviate"}, "no `wait`", respec(" wait", "")},
	{"priority", pcpiAtTwiceTheLoad, []string{"both favour"}, "a requirement of 5 %", requiring(0.05)},
	{"surathkal", surathkalByRate, []string{"4.4"}, "no `wait`", respec(" wait", "")},
	{"surathkal", surathkalFairness, []string{"4.7"}, "drops from a probability of a tenth", ns2Drops},
	{"surathkal", surathkalSteadiness, []string{"4.8"}, "drops from a probability of a tenth", ns2Drops},
	{"surathkal", surathkalMixedByRTT, []string{"4.14", "4.15"}, "thresholds at 60 and 80 % of the buffer", func(s *sim.Scenario) {
		l := &s.Links[0]
		l.Queue.Spec = aqm.Spec(fmt.Sprintf("red min=%d max=%d maxp=0.1 wq=0.001", l.Queue.Limit*6/10, l.Queue.Limit*8/10) + marking)
		l.Return = l.Queue
	}},
	{"surathkal", surathkalOverLossyRadio, []string{"than SACK"}, "fades of 40 ms", func(s *sim.Scenario) {
		radio := *s.Links[0].Wireless
		radio.Burst, s.Links[0].Wireless = 40*time.Millisecond, &radio
	}},
}

var ns2Drops = respec("mark_above_max", "max_mark=0.133")

func respec(old, with string) func(*sim.Scenario) {
	return func(s *sim.Scenario) {
		for _, q := range []*sim.Queue{&s.Links[0].Queue, &s.Links[0].Return} {
			q.Spec = aqm.Spec(strings.Replace(string(q.Spec), old, with, 1))
		}
	}
}

func slowLink(s *sim.Scenario) { s.Links[0].Rate = 500 * queue.Kbit }

func requiring(loss float64) func(*sim.Scenario) {
	return func(s *sim.Scenario) { s.Classes[priorityFlows].Requirement = loss }
}

// This is the evidence that a setting of ours decides a claim. It logs docs/results/data/claims-other-settings.csv.
func TestOtherSettings(t *testing.T) {
	testenv.NeedFull(t, "it runs whole experiments")
	runTrials(t, sim.RunAll, trials)
}

func runTrials(t *testing.T, simulate simulator, trials []trial) {
	t.Log("| Experiment | Claim | With | Measured | Verdict |\n|---|---|---|---|---|")
	for _, trial := range trials {
		changed := func(ctx context.Context, all []sim.Scenario, progress func(float64)) ([]*sim.Result, error) {
			for i := range all {
				s := &all[i]
				s.Links, s.Classes = slices.Clone(s.Links), slices.Clone(s.Classes)
				trial.change(s)
			}
			return simulate(ctx, all, progress)
		}
		outcome, err := Experiment{Name: trial.experiment, parts: []part{trial.part}}.runIn(&lab{ctx: t.Context(), packets: changed})
		require.NoError(t, err)
		for _, words := range trial.claims {
			matching := slices.DeleteFunc(slices.Clone(outcome.Claims), func(c Claim) bool { return !strings.Contains(c.Claim, words) })
			require.NotEmpty(t, matching, words)
			for _, c := range matching {
				t.Logf("| `%s` | %s | %s | %s | %s |", c.Experiment, c.Claim, trial.setting, c.Measured, c.Verdict)
			}
		}
	}
}
