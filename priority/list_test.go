package priority_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
)

// Figure 54, worked by hand with w = 1/2 and a requirement of 10 %.
func TestLossAverageAndAlert(t *testing.T) {
	c := open()
	c.Weight = 0.5
	r, m := newRig(t, priority.NewGraded, c), packet(1, tenPercent)
	steps := []struct {
		lost  int // of ten
		loss  float64
		alert int
	}{{1, 0.05, 0}, {3, 0.175, 1}, {1, 0.1375, 2}, {0, 0.06875, 1}, {0, 0.034375, 0}, {0, 0.0171875, 0}, {}}
	for i, step := range steps {
		r.lose(m, step.lost, 10)
		if i > 0 { // an interval is closed by the first packet of the next
			assert.InDelta(t, steps[i-1].loss, r.list.Status(m).Loss, 1e-12, "step %d", i-1)
			assert.Equal(t, steps[i-1].alert, r.list.Status(m).Alert, "step %d", i-1)
		}
	}
}

func TestLossCountsBytesMarksAndOverflows(t *testing.T) {
	c := open()
	c.Weight = 1
	r := newRig(t, priority.NewGraded, c)
	require.NoError(t, r.Reconfigure(0, queue.Settings{Limit: queue.Packets(2)}))
	sized := func(size uint32) queue.Meta {
		m := capable(packet(1, onePercent))
		m.Size = size
		return m
	}
	r.offer("dropped", sized(100), queue.Drop)
	r.offer("marked", sized(200), queue.Mark)
	r.offer("passed", sized(300), queue.Pass)
	r.offer("overflows", sized(400), queue.Pass)
	r.now += interval
	r.offer("", sized(1), queue.Pass)
	assert.InDelta(t, 0.7, r.list.Status(sized(1)).Loss, 1e-12)
}

func TestSilentIntervalsLeaveTheAverage(t *testing.T) {
	r, m := newRig(t, priority.NewGraded, open()), packet(1, onePercent)
	r.lose(m, 1, 1)
	for range 20 {
		r.lose(packet(2, 0), 0, 1)
	}
	r.cross(m, queue.Pass)
	assert.Equal(t, priority.Status{Listed: true, Loss: priority.DefaultWeight, Alert: 1}, r.list.Status(m))
}

func TestDefaultsReactInSeconds(t *testing.T) {
	r, m := newRig(t, priority.NewAlerted, open()), packet(1, onePercent)
	for r.list.Status(m).Alert == 0 && r.now < time.Minute {
		r.lose(m, 1, 20)
	}
	assert.Less(t, r.now, 3*time.Second)
}

func TestNoRequirementRaisesNoAlert(t *testing.T) {
	r := newRig(t, priority.NewGraded, open())
	r.cross(packet(1, onePercent), queue.Pass)
	for range 20 {
		r.lose(packet(2, 0), 9, 10)
	}
	assert.Zero(t, r.cross(packet(2, 0), queue.Pass).Label())
	assert.Zero(t, r.list.Status(packet(2, 0)))
}

func TestRequirementCanChange(t *testing.T) {
	r := newRig(t, priority.NewAlerted, open())
	for range 200 {
		r.lose(packet(1, tenPercent), 1, 20)
	}
	assert.Zero(t, r.list.Status(packet(1, tenPercent)).Alert)
	r.lose(packet(1, onePercent), 1, 20)
	assert.Equal(t, 1, r.cross(packet(1, onePercent), queue.Pass).Label().Alert())
}

// The list against a map that is swept, as in Figure 22.
func TestExpiryMatchesASweptMap(t *testing.T) {
	c := open()
	c.Timeout = interval
	r, random := newRig(t, priority.NewGraded, c), rand.New(rand.NewPCG(1, 2))
	updated := map[int]bool{}
	for range 300 {
		for range 1 + random.IntN(60) {
			flow := random.IntN(100)
			updated[flow] = true
			r.cross(packet(flow, onePercent), queue.Pass)
		}
		require.InDelta(t, len(updated), reported(r)["priority_flows"], 0)
		for flow := range 100 {
			_, want := updated[flow]
			require.Equal(t, want, r.list.Status(packet(flow, onePercent)).Listed)
		}
		for range 1 + random.IntN(10)/8*random.IntN(4) {
			r.now += interval
			for flow, fresh := range updated {
				if updated[flow] = false; !fresh {
					delete(updated, flow)
				}
			}
		}
	}
}

func TestAYearIdleEmptiesTheList(t *testing.T) {
	r := newRig(t, priority.NewGraded, open())
	r.lose(packet(1, onePercent), 1, 1)
	r.lose(packet(1, onePercent), 1, 1)
	r.now += 365 * 24 * time.Hour
	r.cross(packet(2, 0), queue.Pass)
	assert.Zero(t, r.list.Share())
	assert.Zero(t, r.cross(packet(1, onePercent), queue.Pass).Label().Alert())
}

func TestAMillionFlowsNeitherGrowNorEvict(t *testing.T) {
	const active = 20
	c := open()
	c.Reserve = true
	list, err := priority.NewGraded(&puppet{}, c)
	require.NoError(t, err)
	var now time.Duration
	var b queue.Backlog
	flow := active
	allocations := testenv.Allocations(func() { // which runs it at least twice
		for i := range 500_000 {
			if now += 30 * time.Microsecond; i%10_000 == 0 {
				for old := range active {
					list.Mark(now, packet(old, onePercent), &b)
				}
			}
			list.Mark(now, packet(flow, onePercent), &b)
			flow++
		}
	})
	assert.Zero(t, allocations)
	assert.LessOrEqual(t, reported(list)["priority_flows"], float64(priority.DefaultCapacity))
	for old := range active {
		assert.True(t, list.Status(packet(old, onePercent)).Listed)
	}
}

func TestAFullListServesNewFlowsAsOrdinary(t *testing.T) {
	c := open()
	c.Capacity = 2
	r := newRig(t, priority.NewGraded, c)
	for flow, weight := range []float64{3.0 / 8, 3.0 / 8, 3} {
		r.cross(alerted(packet(flow, onePercent), 7), queue.Pass)
		assert.InDelta(t, weight, r.law.weight, 0)
	}
}

func TestShareIsCapped(t *testing.T) {
	r := newRig(t, priority.NewGraded, priority.Config{Seed: 1})
	run := func(flows int) float64 {
		for range 60 {
			for flow := range flows {
				r.cross(packet(flow, onePercent), queue.Pass)
			}
			r.now += interval
		}
		return reported(r)["priority_flows"]
	}
	assert.InDelta(t, 1, run(2), 0, "one flow can always be listed")
	assert.InDelta(t, 3, run(10), 0)
	assert.InEpsilon(t, 300, run(1000), 0.03)
	assert.InDelta(t, 0.3, r.list.Share(), 0.002)
	assert.InDelta(t, 6, run(20), 0, "the cap falls with the number of flows")
}

// One flow of ten sends four packets in five, and claims the highest alert.
func TestOrdinaryFlowsKeepTheirFloor(t *testing.T) {
	for floor, want := range map[float64]float64{0: priority.DefaultFloor * 0.9, 0.5: 0.5 * 0.9, priority.NoFloor: 0.2} {
		list, err := priority.NewGraded(&favouritism{}, priority.Config{Floor: floor, Seed: 1})
		require.NoError(t, err)
		var kept, ordinary float64
		for i := range 50_000 {
			m := alerted(packet(0, onePercent), 7)
			if i%5 == 0 {
				m = packet(1+i%9, 0)
			}
			if list.Mark(time.Duration(i)*ms, m, &queue.Backlog{}) == queue.Pass {
				kept++
				ordinary += float64(min(1, m.Flow))
			}
		}
		assert.InDelta(t, want, ordinary/kept, 0.01, "a floor of %v", floor)
	}
}

// favouritism drops every packet of flow 0 that the list does not favour.
type favouritism struct{ puppet }

func (*favouritism) MarkWeighted(_ time.Duration, m queue.Meta, _ *queue.Backlog, weight float64) queue.Verdict {
	if m.Flow == 0 && weight == 3 {
		return queue.Drop
	}
	return queue.Pass
}

func TestAggregateKeys(t *testing.T) {
	m := packet(1, onePercent).WithGroup(7).WithDSCP(10)
	sameGroup, sameDSCP := packet(2, onePercent).WithGroup(7), packet(3, onePercent).WithDSCP(10)
	for key, want := range map[priority.Key][2]bool{
		priority.ByFlow: {false, false}, priority.ByGroup: {true, false}, priority.ByDSCP: {false, true},
	} {
		c := open()
		c.Key = key
		r := newRig(t, priority.NewGraded, c)
		r.cross(m, queue.Pass)
		assert.Equal(t, want, [2]bool{r.list.Status(sameGroup).Listed, r.list.Status(sameDSCP).Listed})
	}
}

func TestTuneReachesTheLaw(t *testing.T) {
	law, err := red.New(red.Config{})
	require.NoError(t, err)
	list, err := priority.NewRanked(law, priority.Config{})
	require.NoError(t, err)
	require.NoError(t, list.Tune(queue.Settings{Target: queue.Packets(80)}))
	assert.InDelta(t, 80, reported(list)["target"], 1e-9)
	assert.Error(t, list.Tune(queue.Settings{Rate: -1}))
}

func TestConfigErrors(t *testing.T) {
	for cause, c := range map[string]priority.Config{
		"Capacity is -1":  {Capacity: -1},
		"MaxShare is 1.5": {MaxShare: 1.5},
		"Floor is -0.5":   {Floor: -0.5},
		"Weight is NaN":   {Weight: math.NaN()},
		"Interval is -1s": {Interval: -time.Second},
		"Timeout is 2h":   {Timeout: 2 * time.Hour},
		"Key is 3":        {Key: 3},
		"Scale[1] is 0.2": {Scale: priority.Scale{0.1, 0.2}},
	} {
		_, err := priority.NewGraded(&puppet{}, c)
		assert.ErrorContains(t, err, cause)
	}
	_, err := priority.NewAlerted(nil, priority.Config{})
	assert.ErrorContains(t, err, "needs a law")
}
