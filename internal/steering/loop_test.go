package steering_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/steering"
	"github.com/aqm/aqm/queue"
)

const ms = time.Millisecond

// A steady controller has one rate and no window.
type steady queue.Rate

func (steady) Advance(time.Duration, uint64)          {}
func (steady) Observe(time.Duration, steering.Sample) {}
func (s steady) Rate() queue.Rate                     { return queue.Rate(s) }
func (steady) Allowance() uint64                      { return math.MaxUint64 }

// At 32 kbit/s a packet of 1500 bytes holds the next one back for 375 ms.
func TestALoopStepsWhileTheRateMayHoldAPacketAndThenRests(t *testing.T) {
	l := steering.New(steady(32*queue.Kbit), nil)
	for at := time.Duration(0); at != queue.Never; at, _ = l.Next(steering.Interval, false) {
		require.LessOrEqual(t, at-l.Now(), steering.Interval)
		require.Less(t, at, time.Second)
		l.Step(at, 1500)
	}
	assert.Equal(t, 380*ms, l.Now())
	_, sent := l.Next(steering.Interval, false)
	assert.EqualValues(t, 1501, sent, "the next byte wakes it")
}

func TestLossIsCountedFromMissedProbesOfThisPathAlone(t *testing.T) {
	probes := steering.NewProbes(28, 0)
	l := steering.New(steady(queue.Gbit), probes)
	probe := func(i int) steering.Probe { // after each 10,000 bytes
		l.Step(time.Duration(i)*10*ms, uint64(i)*10_000)
		p, due := l.Probe()
		require.True(t, due)
		return p
	}
	first, missed, _, fourth, fifth := probe(1), probe(2), probe(3), probe(4), probe(5)
	assert.Equal(t, steering.Sample{Delay: ms, RTT: 40 * ms, Delivered: 10_000}, probes.Answer(first, 50*ms, ms))
	assert.EqualValues(t, 20_000, probes.Answer(fourth, 80*ms, ms).Lost)
	assert.False(t, probes.Awaits(missed, 80*ms))
	assert.True(t, probes.Awaits(fifth, 80*ms))

	probes.Restart(50_000)
	assert.False(t, probes.Awaits(fifth, 80*ms))
	assert.EqualValues(t, 20_000, probes.Answer(probe(6), 100*ms, ms).Lost)
}
