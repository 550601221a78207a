package rwnd_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/bandwidth/internal/rwnd"
	"github.com/aqm/aqm/queue"
)

const length = 20 * time.Second

// spread returns the round trips of downloads from up to four hosts between two distances.
func spread(downloads int, near, far time.Duration) (rtts []time.Duration) {
	for i := range downloads {
		rtts = append(rtts, near+(far-near)*time.Duration(i%4)/3)
	}
	return rtts
}

// compare returns a Line's share of the plain goodput, and its median queue.
func compare(t *testing.T, n network) (share float64, delay time.Duration, line *rwnd.Line) {
	line = rwnd.NewLine()
	plain, o := n.run(nil), n.run(line)
	t.Logf("%.0f %%, %d → %d ms, %v", 100*o.mbps/plain.mbps, plain.delay/ms, o.delay/ms, line.Status().State)
	return o.mbps / plain.mbps, o.delay, line
}

func TestALineKeepsItsOwnQueueShort(t *testing.T) {
	for _, mbps := range []queue.Rate{2, 20, 100} {
		for _, rtts := range [][2]time.Duration{{20 * ms, 20 * ms}, {200 * ms, 200 * ms}, {20 * ms, 200 * ms}} {
			for _, downloads := range []int{1, 4, 16} {
				t.Run(fmt.Sprint(mbps*queue.Mbit, rtts, downloads), func(t *testing.T) {
					n := network{rate: mbps * queue.Mbit, rtts: spread(downloads, rtts[0], rtts[1]), length: length}
					share, delay, _ := compare(t, n)
					assert.Greater(t, share, 0.9)
					assert.Less(t, delay, max(30*ms, n.rate.Time(int64(2*1500*downloads))))
				})
			}
		}
	}
}

func TestALineFollowsItsRate(t *testing.T) {
	for _, change := range []float64{0.5, 2} {
		share, delay, line := compare(t, network{rate: 20 * queue.Mbit, rtts: spread(4, 40*ms, 40*ms), change: change, length: length})
		assert.Greater(t, share, 0.9)
		assert.Less(t, delay, 30*ms)
		assert.Equal(t, autorate.Steering, line.Status().State)
		assert.InEpsilon(t, change*20e6*segment/1500, float64(line.Status().Rate), 0.15)
	}
}

// Who loses a packet decides much between TCP flows, so this judges many networks together.
func TestALineYieldsLittleToDelayThatIsNotItsOwn(t *testing.T) {
	for name, upset := range map[string]func(*network, *rand.Rand){
		"jitter":    func(n *network, r *rand.Rand) { n.jitter = time.Duration(10+r.IntN(190)) * ms },
		"strangers": func(n *network, r *rand.Rand) { n.strangers, n.later = 1+r.IntN(4), -3*time.Second },
	} {
		var shares []float64
		for seed := range uint64(15) {
			r := rand.New(rand.NewPCG(seed, 7))
			rtt := time.Duration(20+r.IntN(100)) * ms
			n := network{rate: queue.Rate(2+r.IntN(19)) * queue.Mbit, rtts: spread(1<<r.IntN(4), rtt, rtt), length: length}
			upset(&n, r)
			share, _, _ := compare(t, n)
			shares = append(shares, share)
		}
		slices.Sort(shares)
		assert.Greater(t, shares[len(shares)/2], 0.85, name)
		assert.Greater(t, shares[0], 0.6, name)
	}
}

func TestASlowHostDoesNotHoldBackAFastOne(t *testing.T) {
	for seed := range uint64(12) {
		r := rand.New(rand.NewPCG(seed, 9))
		rtt, rate := time.Duration(20+r.IntN(100))*ms, queue.Rate(5+r.IntN(16))*queue.Mbit
		share, _, _ := compare(t, network{rate: rate, rtts: []time.Duration{rtt, rtt + ms}, slow: rate / 10, joins: 5 * time.Second, length: length})
		assert.Greater(t, share, 0.85, seed)
	}
}

func TestALineSeldomHoldsBesideAStranger(t *testing.T) {
	const networks = 8
	var held float64
	for i := range networks {
		rtt := time.Duration(20+10*i) * ms
		held += network{rate: 8 * queue.Mbit, rtts: spread(2, rtt, rtt), strangers: 2, length: length}.run(rwnd.NewLine()).held
	}
	assert.Less(t, held/networks, 1.0/3)
}

// Several trials in a row must pass first, so on some networks it takes longer than ten seconds.
func TestALineSteersAgainOnceAStrangerHasLeft(t *testing.T) {
	var queues []time.Duration
	for seed := range uint64(12) {
		r := rand.New(rand.NewPCG(seed, 9))
		rtt, leave := time.Duration(20+r.IntN(100))*ms, time.Duration(8000+r.IntN(8000))*ms
		n := network{rate: queue.Rate(5+r.IntN(16)) * queue.Mbit, rtts: spread(2, rtt, rtt), strangers: 2, leave: leave, length: leave + 10*time.Second}
		queues = append(queues, n.run(rwnd.NewLine()).last)
	}
	slices.Sort(queues)
	t.Log(queues)
	assert.Less(t, queues[len(queues)*3/4], 30*ms)
}

func TestALineSoonLetsGoOfAQueueOnTheWayBack(t *testing.T) {
	for _, downloads := range []int{1, 4} {
		n := network{rate: 8 * queue.Mbit, rtts: spread(downloads, 40*ms, 40*ms), back: 400 * ms, length: 8 * time.Second}
		line := rwnd.NewLine()
		held := n.run(line).held * n.length.Seconds()
		assert.Less(t, held, 2.0, "seconds, or about four round trips")
		assert.Equal(t, autorate.StandingAside, line.Status().State)
	}
}

func TestADownloadThatEndsDuringAHoldLeavesNoRespite(t *testing.T) {
	for _, first := range []time.Duration{time.Second, 1500 * ms, 2 * time.Second, 3 * time.Second} {
		rate := 8 * queue.Mbit
		n := network{rate: rate, rtts: spread(2, 100*ms, 100*ms), joins: first + 2*time.Second, length: first + 8*time.Second}
		n.packets = int(first / rate.Time(1500))
		assert.Less(t, n.run(rwnd.NewLine()).last, 30*ms, first)
	}
}
