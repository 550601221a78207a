package sim_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// overRadio sends UDP at the given rate over a radio on which a packet takes 1 ms.
func overRadio(offered queue.Rate, loss float64, w sim.Wireless) sim.Scenario {
	s := oneLink(8*queue.Mbit, sim.Class{Kind: sim.UDP, Rate: offered})
	s.Links[0].Loss, s.Links[0].Wireless = loss, &w
	s.Duration = 210 * second
	return s
}

func TestARadioLosesWhatItsRetriesCannotSave(t *testing.T) {
	const share = 0.2
	// A fade that was there 1 ms ago is there now with this chance, if fades last 4 ms.
	again := share + (1-share)*math.Exp(-1/(4*(1-share)))
	for w, want := range map[sim.Wireless]float64{
		{}:                          share,
		{Burst: 4 * ms}:             share,
		{Retries: 1}:                share * share,
		{Burst: 4 * ms, Retries: 2}: share * again * again,
	} {
		r := simulate(t, overRadio(800*queue.Kbit, share, w)) // too sparse to queue
		assert.InEpsilon(t, 100*want, r.Classes[0].LossPct, 0.08, "%+v", w)
	}
	assert.InDelta(t, 100, simulate(t, overRadio(80*queue.Kbit, 1, sim.Wireless{Burst: ms, Retries: 3})).Classes[0].LossPct, 0.1)
}

// Half the packets need a second attempt. The first waits 15.5 slots on average, and the second 31.5.
func TestRetriesAndBackoffTakeTheLinksTime(t *testing.T) {
	s := overRadio(8*queue.Mbit, 0.5, sim.Wireless{Retries: 1, Slot: 20 * time.Microsecond})
	s.Duration = 40 * second
	assert.InEpsilon(t, 100/(1.31+0.5*1.63), simulate(t, s).Links[0].UtilizationPct, 0.02)
}

func TestARadioIsChecked(t *testing.T) {
	for w, want := range map[sim.Wireless]string{{Burst: -1}: "Burst", {Retries: 256}: "Retries", {Slot: time.Hour}: "Slot"} {
		require.ErrorContains(t, overRadio(queue.Mbit, 0, w).Check(), want)
	}
}

func TestARequirementChangesDuringAFlow(t *testing.T) {
	stated := map[time.Duration]bool{} // by the second
	flows := map[uint32]bool{}
	s := oneLink(queue.Mbit, sim.Class{MaxWindow: 5, Changes: []sim.ClassChange{{At: 20 * second}, {At: 10 * second, Requirement: 0.01}}})
	s.Links[0].Queue = under(judge(func(now time.Duration, m queue.Meta, _ *queue.Backlog) queue.Verdict {
		stated[now/second], flows[m.Flow] = m.Label().Requirement() > 0, true
		return queue.Pass
	}))
	simulate(t, s)
	for at := range time.Duration(30) {
		assert.Equal(t, at >= 10 && at < 20, stated[at], "second %d", at)
	}
	assert.Len(t, flows, 1, "it stays one connection")

	s.Classes[0].Changes[0].Requirement = 2
	require.ErrorContains(t, s.Check(), "change 1: Requirement")
}
