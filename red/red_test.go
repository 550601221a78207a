package red_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
)

func mustRED(t *testing.T, c red.Config) *red.Law {
	c.Seed = 1
	law, err := red.New(c)
	require.NoError(t, err)
	return law
}

// instant is RED from 20 to 60 packets whose average is the queue's length.
func instant() red.Config {
	return red.Config{Min: queue.Packets(20), Max: queue.Packets(60), MaxP: 0.1, Weight: 1}
}

func holding(packets int) *queue.Backlog {
	return &queue.Backlog{Packets: packets, Bytes: 1000 * int64(packets)}
}

// shares returns the fraction of packets that get each verdict at one length.
func shares(law *red.Law, packets int, m queue.Meta) (share [3]float64) {
	const n = 1 << 17
	b := holding(packets)
	for range n {
		share[law.Mark(0, m, b)] += 1.0 / n
	}
	return share
}

func TestAverage(t *testing.T) {
	law := mustRED(t, red.Config{Min: queue.Packets(200), Weight: 0.002})
	for range 500 {
		law.Mark(0, queue.Meta{}, holding(100))
	}
	assert.InDelta(t, 100*(1-math.Pow(0.998, 500)), law.Average(), 1e-9)
}

// The count rule makes the gap uniform on 1 to 1/p_b − 1, so its mean is 1/(2·p_b).
func TestCurve(t *testing.T) {
	for length, pb := range map[int]float64{19: 0, 20: 0, 30: 0.025, 40: 0.05, 60: 0.1, 70: 0.25, 90: 0.55, 120: 1} {
		law := mustRED(t, instant())
		want := min(1, 2*pb)
		assert.InDelta(t, want, shares(law, length, queue.Meta{})[queue.Drop], 0.02*want, "at %d packets", length)
		assert.InDelta(t, want, law.Probability(), 1e-9)
	}
	c := instant()
	c.Abrupt = true
	assert.InDelta(t, 1, shares(mustRED(t, c), 60, queue.Meta{})[queue.Drop], 0)
}

// With Wait, p_a is 0 for count·p_b < 1 and then p_b/(2 − count·p_b). At p_b = 1/16
// that gives each gap from 16 to 31 the same chance.
func TestWaitLeavesAWholeGapFirst(t *testing.T) {
	c := instant()
	c.MaxP, c.Wait = 0.125, true
	law := mustRED(t, c)
	q, err := queue.New[int](queue.Config{Law: law}) // for its inlined packet path
	require.NoError(t, err)
	gaps, gap := map[int]float64{}, 0
	for drops := -1; drops < 16_000; {
		if gap++; q.Enqueue(0, 0, queue.Meta{Size: 1000}) == queue.Drop {
			if drops++; drops > 0 {
				gaps[gap]++
			}
			gap = 0
		}
		if q.Len() > 40 {
			q.Dequeue(0)
		}
	}
	require.Len(t, gaps, 16)
	for gap := 16; gap <= 31; gap++ {
		assert.InEpsilon(t, 1000, gaps[gap], 0.13, "gap %d", gap)
	}
	assert.InEpsilon(t, 1/23.5, law.Probability(), 0.03)
	assert.InDelta(t, 1, shares(law, 120, queue.Meta{})[queue.Drop], 0, "all, at twice Max")
}

func TestGapsAreUniform(t *testing.T) {
	law := mustRED(t, instant())
	gaps, gap := map[int]float64{}, 0
	for drops := 0; drops < 19_000; {
		if gap++; law.Mark(0, queue.Meta{}, holding(40)) == queue.Drop { // p_b = 0.05
			gaps[gap]++
			gap, drops = 0, drops+1
		}
	}
	require.Len(t, gaps, 19)
	for gap := 1; gap <= 19; gap++ {
		assert.InEpsilon(t, 1000, gaps[gap], 0.13, "gap %d", gap)
	}
}

func TestIdleDecay(t *testing.T) {
	for idle, want := range map[time.Duration]float64{100 * time.Millisecond: 8.19, 365 * 24 * time.Hour: 0} {
		law := mustRED(t, red.Config{Min: queue.Packets(20), Weight: 0.002, Rate: 8 * queue.Mbit}) // a packet a millisecond
		for range 10_000 {
			law.Mark(0, queue.Meta{}, holding(10))
		}
		law.Mark(time.Second+idle, queue.Meta{}, &queue.Backlog{IdleSince: time.Second})
		assert.InDelta(t, want, law.Average(), 0.005)
		law.Mark(time.Second+idle, queue.Meta{}, &queue.Backlog{IdleSince: time.Second})
		assert.InDelta(t, want*0.998, law.Average(), 0.005, "one idle spell counts once")
	}
}

func TestECN(t *testing.T) {
	c := instant()
	c.ECN = true
	ect := queue.Meta{ECN: ecn.ECT0}
	assert.Zero(t, shares(mustRED(t, c), 40, ect)[queue.Drop], "below max it marks")
	assert.Zero(t, shares(mustRED(t, c), 60, ect)[queue.Mark], "from max on it drops")
	assert.Zero(t, shares(mustRED(t, c), 40, queue.Meta{})[queue.Mark])
	assert.Zero(t, shares(mustRED(t, instant()), 40, ect)[queue.Mark])

	c.MarkAboveMax, c.SpareNotECT = true, true
	assert.InDelta(t, 1, shares(mustRED(t, c), 200, ect)[queue.Mark], 0)
	assert.InDelta(t, 1, shares(mustRED(t, c), 200, queue.Meta{})[queue.Pass], 0)
}

func TestBytes(t *testing.T) {
	c := red.Config{Min: queue.Bytes(20_000), Max: queue.Bytes(60_000), Weight: 1}
	law := mustRED(t, c)
	law.Mark(0, queue.Meta{}, &queue.Backlog{Packets: 500, Bytes: 40_000})
	assert.InDelta(t, 0.1, law.Probability(), 1e-9, "the number of packets plays no part")

	small := queue.Meta{Size: 250}
	assert.InEpsilon(t, 0.1, shares(mustRED(t, c), 40, small)[queue.Drop], 0.03)
	c.ScaleBySize = true
	assert.InEpsilon(t, 0.025, shares(mustRED(t, c), 40, small)[queue.Drop], 0.05)
}

func TestDerivedParameters(t *testing.T) {
	p := queue.Packets
	for _, c := range []struct {
		config   red.Config
		min, max float64
	}{
		{red.Config{Rate: 80 * queue.Mbit}, 75, 225},
		{red.Config{Rate: queue.Mbit}, 5, 15},
		{red.Config{Rate: 10 * queue.Gbit}, 250, 750}, // within the queue's limit
		{red.Config{Target: p(4)}, 2, 6},
		{red.Config{Min: p(7)}, 7, 21},
		{red.Config{Max: p(90)}, 30, 90},
		{red.Config{Min: p(0), Target: p(10)}, 0, 20},
		{red.Config{Max: p(50), Target: p(40)}, 30, 50},
	} {
		law := mustRED(t, c.config)
		law.Mark(0, queue.Meta{}, &queue.Backlog{Limit: 1000})
		assert.InDeltaSlice(t, []float64{c.min, c.max}, []float64{law.Params().Min, law.Params().Max}, 1e-9, "%+v", c.config)
	}
	assert.InEpsilon(t, 1-math.Exp(-1.0/1250), mustRED(t, red.Config{}).Params().Weight, 1e-9)
}

func TestTuneKeepsTheAverage(t *testing.T) {
	law := mustRED(t, instant())
	law.Mark(0, queue.Meta{}, holding(40))
	require.NoError(t, law.Tune(queue.Settings{Target: queue.Delay(100 * time.Millisecond), Rate: 8 * queue.Mbit}))
	assert.Equal(t, red.Params{Min: 50, Max: 150, MaxP: 0.1, Weight: 1}, law.Params())
	assert.InDelta(t, 40, law.Average(), 1e-9)
}

// hidden keeps a Queue from seeing that its law is RED.
type hidden struct{ *red.Law }

func TestQueueShortcutChangesNothing(t *testing.T) {
	c := red.Config{Weight: 0.02}
	var verdicts [2][]queue.Verdict
	for i, law := range []queue.Law{mustRED(t, c), hidden{mustRED(t, c)}} {
		q, err := queue.New[int](queue.Config{Law: law})
		require.NoError(t, err)
		for n := range 50_000 {
			now := time.Duration(n) * 300 * time.Microsecond
			verdicts[i] = append(verdicts[i], q.Enqueue(now, n, queue.Meta{Size: uint32(n % 1500)}))
			for range []int{1, 1, 1, 0, 1, 2}[n%4+n/5000%3] { // overload, and then relief
				q.Dequeue(now)
			}
		}
	}
	assert.Contains(t, verdicts[0], queue.Drop)
	assert.True(t, slices.Equal(verdicts[0], verdicts[1]))
}

func TestBadConfig(t *testing.T) {
	for want, c := range map[string]red.Config{
		"red: Min is 60p; it must be below Max, which is 20p": {Min: queue.Packets(60), Max: queue.Packets(20)},
		"red: MaxP is 2; it must be from 1e-09 to 1":          {MaxP: 2},
		"red: Weight is NaN":                                  {Weight: math.NaN()},
		"red: Interval is -1s":                                {Interval: -time.Second},
	} {
		_, err := red.New(c)
		assert.ErrorContains(t, err, want)
	}
	assert.ErrorContains(t, mustRED(t, instant()).SetParams(red.Params{Min: 5, Max: 5, MaxP: 1, Weight: 1}), "Min is 5")
}

func TestMaxPFollowsTheLink(t *testing.T) {
	for _, c := range []struct {
		config red.Config
		want   float64
		why    string
	}{
		{red.Config{Rate: queue.Mbit}, 0.1, "5 to 15 packets"},
		{red.Config{Rate: 16 * queue.Mbit}, 1.0 / 30, "15 to 45 packets"},
		{red.Config{Rate: queue.Gbit}, 0.01, "the floor"},
		{red.Config{Rate: queue.Gbit, MaxP: 0.2}, 0.2, "given"},
		{red.Config{Rate: queue.Gbit, Min: queue.Packets(200)}, 0.1, "thresholds in packets"},
	} {
		assert.InDelta(t, c.want, mustRED(t, c.config).Params().MaxP, 1e-12, c.why)
	}
}

func TestMarksGiveWayToDrops(t *testing.T) {
	// At 30, 35 and 40 packets p_b is a half, three quarters and the whole of MaxMark.
	for length, dropped := range map[int]float64{25: 0, 30: 0, 35: 0.5, 40: 1, 50: 1} {
		c := instant()
		c.ECN, c.MaxMark = true, 0.05
		share := shares(mustRED(t, c), length, queue.Meta{ECN: ecn.ECT0})
		assert.InDelta(t, dropped, share[queue.Drop]/(share[queue.Drop]+share[queue.Mark]), 0.02, "at %d packets", length)
	}
}
