package rwnd_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/bandwidth/internal/rwnd"
)

// A reader takes a number of bytes each millisecond from a socket, whose sender always has more.
type reader struct {
	rwnd.Fit
	rtt, believed time.Duration
	now           time.Duration
	wire          []int // what comes in each of the next milliseconds
	unread, read  int
}

// run returns the share of the rate that it got, and the time for which its backlog would last.
func (r *reader) run(rate int, length time.Duration) (share float64, backlog time.Duration) {
	before := r.read
	for range length / ms {
		r.now += ms
		if len(r.wire) == int(r.rtt/ms) {
			r.unread += r.wire[0]
			r.wire = r.wire[1:]
		}
		took := min(rate, r.unread)
		r.unread -= took
		r.read += took
		r.Waited(ms * time.Duration(took) / time.Duration(rate))
		r.Unread(r.unread)
		if r.Due(r.now, r.believed) {
			r.Judge(r.now, rwnd.Supply{Read: uint64(r.read), Unused: 1, RTT: r.believed, MinRTT: r.believed, Segment: segment})
		}
		room := 4*rate*int(r.rtt/ms) + 64<<10 - r.unread // the kernel's own
		if r.Window() > 0 {
			room = r.Offer(r.unread)
		}
		for _, bytes := range r.wire {
			room -= bytes
		}
		r.wire = append(r.wire, min(max(room, 0), 4*rate))
	}
	return float64(r.read-before) / float64(rate*int(length/ms)), ms * time.Duration(r.unread/rate)
}

func TestAFitSuppliesItsReaderWithLittleBacklog(t *testing.T) {
	for _, rtt := range []time.Duration{ms, 40 * ms, 300 * ms} {
		for _, wrong := range []time.Duration{1, 3} { // a queue that others keep lengthens the round trip
			t.Run(fmt.Sprint(rtt, wrong), func(t *testing.T) {
				r := reader{rtt: rtt, believed: rtt / wrong}
				for _, rate := range []int{500, 125_000, 1250} { // 4 Mbit/s, a gigabit, and 10 Mbit/s
					r.run(rate, 5*time.Second)
					r.unread = min(r.unread, 1000*rate) // what a cut leaves only takes time to read
					r.wire = r.wire[:0]
					r.run(rate, 8*time.Second)
					share, backlog := r.run(rate, 5*time.Second)
					assert.Greater(t, share, 0.95, rate)
					assert.Less(t, backlog, 30*ms+(wrong-1)*rtt/2, rate)
				}
			})
		}
	}
}

// The link has no bottleneck, so each window comes as one burst. As in Linux, the receiver tells
// of room only when data come, and its offer grows by at most twice what has come.
func TestAFitSuppliesItsReaderFromBursts(t *testing.T) {
	const rate, settled, length = 1000, 5 * time.Second, 10 * time.Second // bytes a millisecond
	for _, rtt := range []time.Duration{30 * ms, 80 * ms, 200 * ms} {
		var f rwnd.Fit
		var unread, read, counted, backlog int
		offer := 10 * segment
		for now := ms; now <= settled+length; now += ms {
			if now%rtt == 0 {
				unread += offer
				offer = min(3*offer, 1<<20)
				if f.Window() > 0 {
					offer = min(offer, max(f.Offer(unread), segment))
				}
			}
			took := min(rate, unread)
			unread -= took
			read += took
			if now > settled {
				counted += took
				backlog = max(backlog, unread)
			}
			if took == 0 {
				continue
			}
			f.Waited(ms * time.Duration(took) / rate)
			f.Unread(unread)
			if f.Due(now, rtt) {
				f.Judge(now, rwnd.Supply{Read: uint64(read), Unused: 1, RTT: rtt, MinRTT: rtt, Segment: segment})
			}
		}
		assert.Greater(t, float64(counted)/float64(rate*length/ms), 0.95, rtt)
		assert.Less(t, ms*time.Duration(backlog/rate), 2*rtt+30*ms, rtt)
	}
}

func TestAFitBoundsNothingWhileItsReaderHardlyWaits(t *testing.T) {
	var f rwnd.Fit
	span := func(i int, waited time.Duration) {
		f.Waited(waited)
		f.Unread(0)
		f.Judge(time.Duration(i)*100*ms, rwnd.Supply{Read: uint64(i) * 100_000, RTT: 100 * ms, MinRTT: 100 * ms, Segment: segment})
	}
	span(1, 30*ms)
	assert.Zero(t, f.Window())
	span(2, 100*ms)
	assert.InEpsilon(t, 100_000, f.Window(), 0.15, "a round trip of its rate")
	for i := range 5 {
		span(3+i, 0)
	}
	assert.Zero(t, f.Window())
}
