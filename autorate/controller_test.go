package autorate_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

// A pipe is a fluid model of a path, in steps of a millisecond: a source that is by
// default never dry, an endless FIFO, and samples at a fixed spacing.
type pipe struct {
	*autorate.Controller
	origin   time.Duration
	capacity queue.Rate
	offer    queue.Rate    // the most that the source sends...
	cwnd     float64       // ...and has in flight
	every    time.Duration // between samples
	back     time.Duration // the queue on the way back
	jitter   time.Duration // the most that is added to a round trip, in order
	random   *rand.Rand
	// sample describes a packet that waited for so long and has just been reported.
	sample func(p *pipe, waited time.Duration, behind uint64) autorate.Sample

	now                  time.Duration
	sent, backlog, acked float64
	reports              []report
}

type report struct {
	due, waited, back time.Duration
	behind            uint64
}

func roundTrips(_ *pipe, waited time.Duration, _ uint64) autorate.Sample {
	return autorate.Sample{Delay: roundTrip + waited}
}

func noReport(*pipe, time.Duration, uint64) autorate.Sample { return autorate.Sample{} }

func newPipe(t testing.TB, capacity queue.Rate, c autorate.Config) *pipe {
	control, err := autorate.New(c)
	require.NoError(t, err)
	return &pipe{Controller: control, capacity: capacity, offer: queue.MaxRate, cwnd: math.Inf(1), sample: roundTrips, every: 10 * ms, random: rand.New(rand.NewPCG(1, 1))}
}

// run returns the share of the capacity that was used, and the mean wait.
func (p *pipe) run(d time.Duration) (used float64, wait time.Duration) {
	perStep := float64(p.capacity) / 8000
	for end := p.now + d; p.now < end; p.now += ms {
		p.Advance(p.origin+p.now, uint64(p.sent))
		for len(p.reports) > 0 && p.reports[0].due <= p.now {
			r := p.reports[0]
			s := p.sample(p, r.waited+p.now-r.due, r.behind)
			s.RTT += r.back
			p.acked = float64(r.behind)
			p.Observe(p.origin+p.now, s)
			p.reports = p.reports[:copy(p.reports, p.reports[1:])]
		}
		waited := p.capacity.Time(int64(p.backlog))
		if p.now%p.every == 0 {
			late := waited + time.Duration(p.random.Float64()*float64(p.jitter))
			p.reports = append(p.reports, report{p.now + roundTrip + late + p.back, late, p.back, uint64(p.sent)})
		}
		bytes := max(0, min(float64(min(p.Rate(), p.offer))/8000, float64(p.Allowance())-p.sent, p.acked+p.cwnd-p.sent))
		carried := min(p.backlog+bytes, perStep)
		p.sent, p.backlog = p.sent+bytes, p.backlog+bytes-carried
		used, wait = used+carried/perStep, wait+waited
	}
	return used / float64(d/ms), wait / (d / ms)
}

// Below 1 Mbit/s the queue is one full packet, however long that takes.
func (p *pipe) requireFullAndShort(t *testing.T, d time.Duration) {
	t.Helper()
	used, wait := p.run(d)
	require.Greater(t, used, 0.9, "of %v by %v", p.capacity, p.now)
	require.Less(t, wait, max(25*ms, p.capacity.Time(1750)), "at %v by %v", p.capacity, p.now)
}

func TestRoundTripsAloneFindAndFollowAnyRate(t *testing.T) {
	for _, rate := range []queue.Rate{queue.Mbit, 30 * queue.Mbit, queue.Gbit, 40 * queue.Gbit} {
		p := newPipe(t, rate, autorate.Config{})
		p.run(4 * time.Second)
		p.requireFullAndShort(t, time.Second)
		p.capacity = rate / 2
		p.run(time.Second)
		p.requireFullAndShort(t, time.Second)
		p.capacity = rate
		p.run(2 * time.Second)
		p.requireFullAndShort(t, time.Second)
	}
}

// Quartz is within 100 parts in a million, and NTP slews by up to 500.
func TestTheFarClockMayDifferDriftAndJump(t *testing.T) {
	for _, drift := range []float64{-500e-6, 500e-6} {
		p, offset := newPipe(t, 20*queue.Mbit, autorate.Config{}), -400*time.Hour
		p.sample = func(p *pipe, waited time.Duration, behind uint64) autorate.Sample {
			return autorate.Sample{Delay: offset + time.Duration(drift*float64(p.now)) + waited, RTT: roundTrip + waited, Delivered: behind}
		}
		p.run(5 * time.Minute)
		for _, jump := range []time.Duration{0, time.Hour, -2 * time.Hour} {
			offset += jump
			p.requireFullAndShort(t, 20*time.Second)
			require.False(t, p.Competing())
		}
	}
}

func TestAQueueOnTheWayBackDoesNotSlowTheWayOut(t *testing.T) {
	p := newPipe(t, 20*queue.Mbit, autorate.Config{})
	p.sample = func(_ *pipe, waited time.Duration, behind uint64) autorate.Sample {
		return autorate.Sample{Delay: waited, RTT: roundTrip + waited, Delivered: behind}
	}
	p.run(3 * time.Second)
	p.back = 300 * ms
	p.run(3 * time.Second)
	p.requireFullAndShort(t, 10*time.Second)
}

func TestTheWindowCoversTheTimeBetweenSamples(t *testing.T) {
	p := newPipe(t, 20*queue.Mbit, autorate.Config{})
	p.every = 100 * ms
	p.run(10 * time.Second)
	p.requireFullAndShort(t, 10*time.Second)
}

func TestFloorAndCeiling(t *testing.T) {
	c := autorate.Config{Floor: 2 * queue.Mbit, Ceiling: 5 * queue.Mbit}
	for capacity, want := range map[queue.Rate]queue.Rate{queue.Mbit: c.Floor, queue.Gbit: c.Ceiling} {
		p, nearest := newPipe(t, capacity, c), queue.MaxRate
		for range 1000 {
			p.run(10 * ms)
			require.True(t, c.Floor <= p.Rate() && p.Rate() <= c.Ceiling, p.Rate())
			nearest = min(nearest, max(p.Rate()-want, want-p.Rate()))
		}
		assert.Zero(t, nearest)
	}
}

func TestALargerTargetKeepsALongerQueue(t *testing.T) {
	p := newPipe(t, 10*queue.Mbit, autorate.Config{Target: 50 * ms})
	p.run(10 * time.Second)
	_, wait := p.run(20 * time.Second)
	assert.InDelta(t, 50*ms, wait, float64(10*ms))
}

func TestTheOriginOfTimeDoesNotMatter(t *testing.T) {
	var sent []float64
	for _, origin := range []time.Duration{0, -time.Second, math.MinInt64, math.MaxInt64 - time.Minute} {
		p := newPipe(t, 10*queue.Mbit, autorate.Config{})
		p.origin = origin
		p.run(10 * time.Second)
		sent = append(sent, p.sent)
		assert.Equal(t, sent[0], p.sent, origin)
	}
}

func TestNothingIsAllocated(t *testing.T) {
	p := newPipe(t, 10*queue.Mbit, autorate.Config{})
	p.reports = make([]report, 0, 1000)
	assert.Zero(t, testenv.Allocations(func() { p.run(10 * time.Second) }))
}

// Whatever it has been told, a Controller gives limits in range.
func FuzzController(f *testing.F) {
	f.Add([]byte("\x09\x01\x00\x00\x14\x02\x00\x00\x0a\x00\x00\x30\x28\xff\xff\xff\x0f\x00\x00\x01\x17\x00\x01\x00"))
	f.Fuzz(func(t *testing.T, script []byte) {
		next := func() int64 {
			if len(script) < 4 {
				script = nil
				return 0
			}
			word := binary.LittleEndian.Uint32(script)
			script = script[4:]
			return int64(int32(word)>>8) << (word & 63) >> 16
		}
		p := newPipe(t, 10*queue.Mbit, autorate.Config{})
		for len(script) > 0 {
			p.origin += time.Duration(next()) % time.Hour
			p.sent += float64(uint32(next()) % (1 << 24))
			p.Advance(p.origin, uint64(p.sent))
			p.Observe(p.origin, autorate.Sample{Delay: time.Duration(next()), RTT: time.Duration(next()), Delivered: uint64(next()), Lost: uint64(next())})
			require.True(t, 32*queue.Kbit <= p.Rate() && p.Rate() <= queue.MaxRate, p.Rate())
			require.Positive(t, p.Window())
		}
	})
}

func BenchmarkSample(b *testing.B) {
	c, err := autorate.New(autorate.Config{})
	require.NoError(b, err)
	for now := time.Duration(0); b.Loop(); now += 5 * ms {
		c.Advance(now, uint64(now/1000))
		c.Observe(now, autorate.Sample{Delay: roundTrip + now%(7*ms)})
	}
}

// The Floor is a promise, which neither the window nor a silence may break.
func TestTheFloorHoldsWhenReportsStop(t *testing.T) {
	p := newPipe(t, 10*queue.Mbit, autorate.Config{Floor: 5 * queue.Mbit})
	p.run(5 * time.Second)
	p.sample = noReport
	for range 30 {
		before := p.sent
		p.run(100 * ms)
		require.GreaterOrEqual(t, p.sent-before, 0.98*5e6/8/10, "bytes by %v", p.now)
	}
	assert.Equal(t, autorate.NoReports, p.Status().State)
}

func TestTheStateFollowsThePath(t *testing.T) {
	p := newPipe(t, 10*queue.Mbit, autorate.Config{})
	assert.Equal(t, autorate.Learning, p.Status().State)
	assert.Positive(t, p.Grace(), "nothing is dropped for a rate that is only a guess")

	p.run(6 * time.Second)
	assert.Equal(t, autorate.Steering, p.Status().State)
	assert.InEpsilon(t, 10e6, float64(p.Status().Rate), 0.05)
	assert.Zero(t, p.Grace())

	p.sample = func(p *pipe, waited time.Duration, _ uint64) autorate.Sample { // a stranger's queue grows
		return autorate.Sample{Delay: roundTrip + waited + (p.now-6*time.Second)/10}
	}
	for p.Status().State == autorate.Steering {
		require.Less(t, p.now, 10*time.Second, "a newcomer is given 3 s")
		p.run(10 * ms)
	}
	assert.Equal(t, autorate.StandingAside, p.Status().State)
	assert.True(t, p.Competing())
	assert.Positive(t, p.Grace())
	assert.Greater(t, p.Rate(), 10*queue.Mbit)

	p.Reset()
	assert.Equal(t, autorate.Status{State: autorate.Learning}, p.Status())
}

func TestStatesAreWrittenAndReadByName(t *testing.T) {
	for state, name := range []string{"learning", "steering", "standing aside", "no reports", "not supported"} {
		text, err := autorate.State(state).MarshalText()
		require.NoError(t, err)
		assert.Equal(t, name, string(text))
		var read autorate.State
		require.NoError(t, read.UnmarshalText(text))
		assert.EqualValues(t, state, read)
	}
	require.ErrorContains(t, new(autorate.State).UnmarshalText([]byte("idle")), `"idle"`)
}
