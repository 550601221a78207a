package auto

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/queue"
)

const milli, second = time.Millisecond, time.Second

// A bench shows one flow's departures to its laws, on a link that takes a packet
// each millisecond.
type bench struct {
	*Law
	flow      *flow
	now       time.Duration
	id        uint32
	sent      queue.Count
	idleSince time.Duration
}

func newBench(t *testing.T, c Config) *bench {
	c.Rate = 12 * queue.Mbit
	l, err := New(c)
	require.NoError(t, err)
	f, err := l.NewFlow(0)
	require.NoError(t, err)
	return &bench{Law: l, flow: f.(*flow)}
}

// depart has one packet leave, with as many behind it as its wait implies.
func (b *bench) depart(wait time.Duration, syn bool) queue.Verdict {
	packets := int(wait / milli)
	if packets == 0 {
		b.idleSince = b.now
	}
	m := queue.Meta{Size: 1500, Flow: b.id}.WithSYN(syn)
	backlog := queue.Backlog{Wait: wait, Packets: packets, Bytes: int64(packets) * 1500, Sent: b.sent, IdleSince: b.idleSince}
	b.Mark(b.now, m, &backlog)
	b.sent.Add(m)
	return b.flow.Mark(b.now, m, &backlog)
}

// open is a flow's first packet, and its second after a pause.
func (b *bench) open(syn bool, pause time.Duration) *bench {
	b.depart(0, syn)
	b.now += pause
	b.depart(0, false)
	return b
}

// connect is a handshake and the first windows of slow start.
func (b *bench) connect(rtt time.Duration) *bench {
	b.open(true, rtt).run(2*rtt, rtt/initialWindow, 0)
	return b
}

// run sends a packet after each gap, and returns the times into the run at which
// one was signalled.
func (b *bench) run(length, gap, wait time.Duration) (signals []time.Duration) {
	for start := b.now; b.now-start < length; {
		if b.now += gap; b.depart(wait, false) != queue.Pass {
			signals = append(signals, b.now-start-gap)
		}
	}
	return signals
}

// untilSignal fills the link with a queue a little over the target.
func (b *bench) untilSignal() {
	for b.now += milli; b.depart(b.target()+2*milli, false) == queue.Pass; {
		b.now += milli
	}
}

func (b *bench) target() time.Duration { return b.flow.codel.Params().Target }

func TestAFlowStartsFromItsRoundTrip(t *testing.T) {
	for name, c := range map[string]struct {
		syn              bool
		pause, host      time.Duration
		target, interval time.Duration
	}{
		"a handshake":          {true, 300 * milli, 0, 120 * milli, 700 * milli},
		"a near peer":          {true, 2 * milli, 0, 5 * milli, 100 * milli},
		"the ceiling":          {true, second, 0, 300 * milli, second},
		"a first pause":        {false, 100 * milli, 0, 40 * milli, 280 * milli},
		"no pause":             {false, milli, 0, 5 * milli, 100 * milli},
		"a silence":            {true, 2 * second, 0, 5 * milli, 100 * milli},
		"the host's knowledge": {false, 20 * milli, 200 * milli, 80 * milli, 560 * milli},
		"its own comes first":  {true, 50 * milli, 200 * milli, 20 * milli, 140 * milli},
	} {
		b := newBench(t, Config{})
		b.ObserveRTT(c.host)
		b.open(c.syn, c.pause).run(50*milli, milli, 0)
		assert.Equal(t, codel.Params{Target: c.target, Interval: c.interval}, b.flow.codel.Params(), name)
	}
}

func TestAPauseOfTheApplicationIsNoRoundTrip(t *testing.T) {
	b := newBench(t, Config{}).open(true, second)
	b.run(100*milli, milli, 0)
	assert.InDelta(t, 0.4*64, b.target().Seconds()*1e3, 1, "64 packets took 64 ms")
}

func TestAnInitialWindowLosesNothing(t *testing.T) {
	assert.Empty(t, newBench(t, Config{}).open(true, 20*milli).run(30*milli, milli, 80*milli))
}

func TestAnUnknownFlowHasRFC8289sSchedule(t *testing.T) {
	signals := newBench(t, Config{}).run(300*milli, milli, 20*milli)
	assert.Equal(t, []time.Duration{100 * milli, 200 * milli, 271 * milli}, signals)
}

func TestAQueuePassesToAnotherFlowWithNothingLearned(t *testing.T) {
	b := newBench(t, Config{}).connect(300 * milli)
	b.id++
	b.depart(0, false)
	assert.Equal(t, 5*milli, b.target())
}

func TestSlowStartIsSignalledAtOnceAndOnlyOnce(t *testing.T) {
	b := newBench(t, Config{}).connect(300 * milli)
	assert.Empty(t, b.run(300*milli, milli, 150*milli), "the burst of a window that fills the path")
	assert.Equal(t, []time.Duration{0}, b.run(600*milli, milli, 200*milli))
}

func TestAFlowThatIgnoresSignalsEndsWithPlainCoDel(t *testing.T) {
	b := newBench(t, Config{}).connect(300 * milli)
	b.run(6*second, milli, 150*milli)
	assert.Equal(t, b.plain(), b.flow.codel.Params())
}

func TestAFloodWaitsNoLongerThanTheCeiling(t *testing.T) {
	b := newBench(t, Config{})
	assert.Empty(t, b.run(50*milli, milli, 900*milli), "fewer than 1000 packets")
	assert.Len(t, b.run(50*milli, milli, 1100*milli), 50)
}

// After a signal the flow uses the shares of the link that gaps give, for 2 s each.
func TestWhatMovesTheTarget(t *testing.T) {
	const full, most, half = milli, 1250 * time.Microsecond, 2 * milli
	for name, c := range map[string]struct {
		gaps  []time.Duration
		rises bool
	}{
		"the link stayed full":       {[]time.Duration{full, full}, false},
		"the cut idled it":           {[]time.Duration{half, most, full}, true},
		"something else slowed it":   {[]time.Duration{full, half, full}, false},
		"the sender had no more yet": {[]time.Duration{most, 2 * second, full}, false},
	} {
		b := newBench(t, Config{}).connect(200 * milli)
		b.untilSignal()
		b.run(startup, full, 0)
		b.untilSignal()
		before := b.target()
		for _, gap := range c.gaps {
			b.run(2*second, gap, 0)
		}
		b.untilSignal()
		assert.Equal(t, c.rises, b.target() > before, name)
		assert.NotEqual(t, before, b.target(), name)
	}
}

func TestTheTargetStaysWithinTheRoundTrip(t *testing.T) {
	b := newBench(t, Config{}).connect(15 * milli)
	for range 10 {
		b.untilSignal()
		b.run(2*second, 2*milli, 0)
	}
	assert.Equal(t, 15*milli, b.target())
}

func TestSteering(t *testing.T) {
	// One cycle of 10 s. The step, in e-folds, is gain × (idle share ÷ goal − 1).
	for idle, step := range map[float64]float64{0: -0.5, 0.37: 0, 0.74: 0.5, 9: 0.5 * (0.15/0.037 - 1)} {
		p := patience{target: second}
		p.steer(10, idle)
		assert.InDelta(t, step, math.Log(p.target.Seconds()), 1e-6, "%v s idle", idle)
	}
}

func TestBadConfig(t *testing.T) {
	for field, c := range map[string]Config{
		"Target":  {Target: queue.Packets(5)},
		"Ceiling": {Target: queue.Delay(20 * milli), Ceiling: 10 * milli},
		"Rate":    {Rate: -1},
	} {
		_, err := New(c)
		assert.ErrorContains(t, err, field)
	}
}

func TestTune(t *testing.T) {
	b := newBench(t, Config{Ceiling: 50 * milli}).open(true, milli)
	settings := queue.Settings{Target: queue.Delay(20 * milli)}
	require.NoError(t, b.Tune(settings))
	require.NoError(t, b.flow.Tune(settings))
	require.ErrorContains(t, b.Tune(queue.Settings{Target: queue.Delay(60 * milli)}), "Ceiling")
	b.depart(0, false)
	assert.Equal(t, 20*milli, b.target())
}
