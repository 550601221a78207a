package autorate_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/queue"
)

// The pipe stops exactly at the Allowance. Some of the moments fall in a trial.
func TestSendingGoesOnWheneverReportsStop(t *testing.T) {
	for _, rate := range []queue.Rate{128 * queue.Kbit, 256 * queue.Kbit, 10 * queue.Mbit} {
		for at := time.Duration(0); at < 8*time.Second; at += 200 * ms {
			p := newPipe(t, rate, autorate.Config{})
			p.offer = rate * 6 / 5
			p.run(at + ms)
			p.sample = noReport
			p.run(10 * time.Second)
			before := p.sent
			p.run(time.Second)
			require.Greater(t, p.sent, before, "%v, from %v", rate, at)
		}
	}
}

func TestTheWindowDoesNotGrowWithWhatIsInFlight(t *testing.T) {
	p := newPipe(t, 10*queue.Mbit, autorate.Config{})
	p.run(6 * time.Second)
	before := p.Window()
	p.Advance(p.now, uint64(p.sent)+1e6)
	assert.Equal(t, before, p.Window())
}

func TestAQueueThatStandsBeforeTheFirstReportIsFound(t *testing.T) {
	for _, changed := range []bool{false, true} {
		p := newPipe(t, 8*queue.Mbit, autorate.Config{})
		p.cwnd, p.sample = 500e3, noReport
		p.run(5 * time.Second)
		if changed {
			p.Reset()
		}
		p.sample = roundTrips
		p.run(15 * time.Second)
		p.requireFullAndShort(t, 5*time.Second)
	}
}

// extraDelay adds to each round trip.
func extraDelay(d time.Duration) func(*pipe, time.Duration, uint64) autorate.Sample {
	return func(_ *pipe, waited time.Duration, behind uint64) autorate.Sample {
		return autorate.Sample{Delay: roundTrip + waited + d, Delivered: behind}
	}
}

func TestStandingAsideEndsWithTheStrangersQueue(t *testing.T) {
	p := newPipe(t, 10*queue.Mbit, autorate.Config{})
	p.run(6 * time.Second)
	p.offer = 4 * queue.Mbit
	for extra := ms; extra < 500*ms; extra += ms {
		p.sample = extraDelay(extra)
		p.run(10 * ms)
	}
	require.True(t, p.Competing())
	p.sample = roundTrips
	p.run(5 * time.Second)
	assert.Equal(t, autorate.Learning, p.Status().State)
}

// As when the socket blocks: the backlog in the discipline is then not the Controller's doing.
func TestNoGraceWhileNothingIsHeldBack(t *testing.T) {
	p := newPipe(t, 100*queue.Mbit, autorate.Config{})
	p.offer = 8 * queue.Mbit
	p.run(2 * time.Second)
	for range 100 {
		p.run(100 * ms)
		require.Zero(t, p.Grace(), "at %v", p.now)
	}
}

// On a slow link such a step is about one packet's time, and so may pass for an empty path.
func TestASmallStepInTheRouteCostsLittle(t *testing.T) {
	for _, rate := range []queue.Rate{500 * queue.Kbit, queue.Mbit, 1500 * queue.Kbit, 3 * queue.Mbit} {
		for step := 5 * ms; step <= 60*ms; step += 5 * ms {
			p := newPipe(t, rate, autorate.Config{})
			p.sample = extraDelay(0)
			p.run(10 * time.Second)
			p.sample = extraDelay(step)
			used, _ := p.run(50 * time.Second)
			assert.Greater(t, used, 0.85, "%v, %v", rate, step)
		}
	}
}

func TestOneStepUpIsNotTakenForAFadingLink(t *testing.T) {
	p := newPipe(t, 5*queue.Mbit, autorate.Config{})
	p.sample, p.cwnd = extraDelay(0), 375e3
	p.run(10 * time.Second)
	p.capacity = 10 * queue.Mbit
	p.run(10 * time.Second)
	p.jitter = 30 * ms
	used, _ := p.run(time.Minute)
	assert.Greater(t, used, 0.85)
}
