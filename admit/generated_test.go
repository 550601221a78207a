package admit_test

import (
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/internal/admittest"
)

// direct drives a Gate without goroutines.
type direct struct {
	gate    *admit.Gate
	reports bool
	now     time.Duration
}

func (d *direct) Ask(now time.Duration, r *admittest.Request) {
	r.State = d.gate.Call(now, r.Tenant, r.Priority, r.Allowance, func(err error) { r.Decide(d.now, err == nil) })
}

func (*direct) Leave(now time.Duration, r *admittest.Request) { r.State.(*admit.Call).Withdraw(now) }

func (d *direct) Finish(now time.Duration, r *admittest.Request, failed bool) {
	r.State.(*admit.Call).Finish(now, r.Gone, d.reports, d.reports && failed)
}

func (d *direct) Advance(_, next time.Duration) time.Duration {
	d.now = next
	return next
}

func simulate(t *testing.T, s admittest.Situation, c admit.Config) []admittest.Outcome {
	return s.Simulate(&direct{gate: newGate(t, c), reports: s.Reports})
}

// bestFixed returns the highest goodput of several fixed concurrencies.
func bestFixed(t *testing.T, s admittest.Situation) (best float64) {
	for _, times := range []float64{1, 1.25, 1.5, 2, 4, 16} {
		slots := int(math.Round(times * float64(s.Slots)))
		best = max(best, admittest.Total(simulate(t, s, admit.Config{Concurrency: slots})).Goodput)
	}
	return best
}

const allSeeds = 300

// situations draws a sample, or allSeeds under AQM_FULL. The Gate's constants were chosen
// on the seeds below 1000.
func situations(t *testing.T, sample int, draw func(seed uint64) admittest.Situation) (all []admittest.Situation) {
	if testing.Short() {
		t.Skip("long")
	}
	if os.Getenv("AQM_FULL") != "" {
		sample = allSeeds
	}
	for seed := range uint64(sample) {
		all = append(all, draw(1000+seed))
	}
	return all
}

func TestGeneratedOverload(t *testing.T) {
	var ratios []float64
	poor := 0
	for _, s := range situations(t, 4, admittest.Overload) {
		ratio := 100 * admittest.Total(simulate(t, s, admit.Config{Adaptive: true})).Goodput / bestFixed(t, s)
		ratios = append(ratios, ratio)
		if ratio < 80 {
			poor++
			t.Logf("seed %d has %.0f %%: %s", s.Seed, ratio, s.Name)
		}
	}
	slices.Sort(ratios)
	n := len(ratios)
	t.Log("| Overloads | Median | 5th percentile | Least | Under 80 % |\n|--:|--:|--:|--:|--:|")
	t.Logf("| %d | %.1f %% | %.1f %% | %.1f %% | %d |", n, ratios[n/2], ratios[n/20], ratios[0], poor)
	if n == allSeeds { // a sample's median says little
		assert.GreaterOrEqual(t, ratios[n/2], 95.0)
	}
	assert.LessOrEqual(t, poor, n/20)
}

func TestGeneratedLightLoad(t *testing.T) {
	all := situations(t, 16, admittest.LightLoad)
	var shares []float64
	poor := 0
	for _, s := range all {
		o := admittest.Total(simulate(t, s, admit.Config{Adaptive: true}))
		refused := 100 * float64(o.Refused) / float64(o.Offered)
		shares = append(shares, refused)
		if refused >= 0.1 {
			poor++
			t.Logf("seed %d has %.2f %% refused: %s", s.Seed, refused, s.Name)
		}
	}
	t.Log("| Light loads | With 0.1 % refused or more | The most refused |\n|--:|--:|--:|")
	t.Logf("| %d | %d | %.1f %% |", len(all), poor, slices.Max(shares))
	assert.LessOrEqual(t, poor, len(all)/20)
}

func TestGeneratedTenants(t *testing.T) {
	all := situations(t, 6, admittest.Tenants)
	var modest, worse, poor int
	for _, s := range all {
		plain := simulate(t, s, admit.Config{Concurrency: s.Slots})
		fair := simulate(t, s, admit.Config{Concurrency: s.Slots, Fair: true})
		for _, i := range s.Modest {
			modest++
			if fair[i].Answered() < plain[i].Answered()-1 {
				worse++
				t.Logf("seed %d answers %.1f %% of stream %d, not %.1f %%: %s", s.Seed, fair[i].Answered(), i, plain[i].Answered(), s.Name)
			}
		}
		// Equal shares of time change the mix of quick and slow answers, so either measure will do.
		with, without := admittest.Total(fair), admittest.Total(plain)
		ratio := max(float64(with.InTime)/float64(without.InTime), float64(with.Work)/float64(without.Work))
		if ratio < 0.9 {
			poor++
			t.Logf("seed %d has %.0f %% of the goodput: %s", s.Seed, 100*ratio, s.Name)
		}
	}
	t.Log("| Mixes of tenants | That lose over 10 % of goodput | Modest kinds of tenant | That lose over a point |\n|--:|--:|--:|--:|")
	t.Logf("| %d | %d | %d | %d |", len(all), poor, modest, worse)
	assert.LessOrEqual(t, worse, modest/20)
	assert.LessOrEqual(t, poor, len(all)/50)
}
