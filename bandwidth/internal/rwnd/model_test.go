package rwnd_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/bandwidth/internal/rwnd"
	"github.com/aqm/aqm/queue"
)

// This file is a model of downloads behind one FIFO, in virtual time. A sender has CUBIC's
// window (RFC 9438), and takes a queue of over half a second for a loss. A receiver
// acknowledges in pairs or to double its window, never takes back a window, and by itself offers twice what is used.

const (
	ms      = time.Millisecond
	tick    = ms / 2
	segment = 1448
	buffer  = 500 * ms
)

type network struct {
	rate      queue.Rate
	rtts      []time.Duration // of each download
	jitter    time.Duration
	strangers int
	later     time.Duration // when they come; negative if they came first
	change    float64       // of the rate, half-way
	length    time.Duration
	// If slow is set, the first download has a link of that rate to itself, and the others come at joins.
	slow    queue.Rate
	joins   time.Duration
	packets int           // of the first download, if it ends
	leave   time.Duration // when the strangers do, if set
	back    time.Duration // a queue that comes to the way back when the Line begins to steer
}

// An outcome is what a run's downloads got.
type outcome struct {
	mbps  float64
	delay time.Duration // the median queue
	last  time.Duration // the queue at the end
	held  float64       // the share of the time in which the Line held the windows
}

// A fifo knows when it has sent its queue, and when that arrives.
type fifo struct{ free, latest time.Duration }

// A packet is a segment or an acknowledgement. All counts are of segments.
type packet struct {
	due, stamp  time.Duration
	acked, edge int
	lost        bool
}

type flow struct {
	rtt, opens, ended time.Duration
	data, acks        []packet

	sent, acked, edge int
	cwnd, top         float64
	cut, echo         time.Duration

	received, pending, offered, tuned int
	first, sample, seen               time.Duration
	lost                              bool
	download                          *rwnd.Download
}

// window returns the segments that the receiver offers.
func (f *flow) window() int {
	if f.download == nil || f.download.Window() == 0 {
		return f.tuned
	}
	return min(f.download.Window()/segment, f.tuned)
}

func (f *flow) receive(now time.Duration) {
	for len(f.data) > 0 && f.data[0].due <= now {
		p := f.data[0]
		f.data = f.data[1:]
		if f.pending == 0 {
			f.first = now
		}
		f.received++
		f.pending++
		f.lost = f.lost || p.lost
		if p.stamp != f.seen {
			f.seen, f.sample = p.stamp, (now - p.stamp).Truncate(ms)
		}
		f.tuned = max(f.tuned, 2*(f.sent-f.acked))
	}
	doubles := f.window() >= 2*(f.offered-f.received)
	if f.pending >= 2 || f.pending > 0 && (doubles || now-f.first > 40*ms) {
		f.offered = max(f.offered, f.received+f.window())
		f.acks = append(f.acks, packet{now + f.rtt, now, f.received, f.offered, f.lost})
		f.pending, f.lost = 0, false
	}
}

func (f *flow) hear(now time.Duration) {
	for len(f.acks) > 0 && f.acks[0].due <= now {
		p := f.acks[0]
		f.acks = f.acks[1:]
		news, limited := float64(p.acked-f.acked), float64(2*(f.sent-f.acked)) >= f.cwnd
		switch {
		case p.lost && now-f.cut > f.rtt+2*buffer:
			f.top, f.cut, f.cwnd = f.cwnd, now, max(0.7*f.cwnd, 2)
		case !limited:
		case f.top == 0:
			f.cwnd += news
		default:
			target := f.top + 0.4*math.Pow((now-f.cut).Seconds()-math.Cbrt(0.75*f.top), 3)
			f.cwnd += news * min(max(target-f.cwnd, 0.5), f.cwnd/2) / f.cwnd
		}
		f.acked, f.edge, f.echo = p.acked, p.edge, p.stamp
	}
}

// step opens the downloads whose handshakes have ended, and reports on all that are open.
func step(now time.Duration, line *rwnd.Line, flows []*flow) {
	var downloads []*rwnd.Download
	for _, f := range flows {
		if now < f.opens || f.ended > 0 && now > f.ended+time.Second { // as a limiter leaves out an idle one
			continue
		}
		if f.download == nil {
			f.download = line.Open(now, fmt.Sprint(f.rtt), f.rtt)
			line.Wake(now, f.download, 0)
		}
		f.download.Tell(rwnd.Report{Arrived: uint64(f.received * segment), RTT: f.sample, Offered: f.window() * segment, Segment: segment})
		f.sample = 0
		downloads = append(downloads, f.download)
	}
	if len(downloads) > 0 {
		line.Step(now, downloads)
	}
}

// run takes a nil Line for plain sockets.
func (n network) run(line *rwnd.Line) (o outcome) {
	random := rand.New(rand.NewPCG(1, 1))
	var flows []*flow
	for i, rtt := range append(slices.Clone(n.rtts), slices.Repeat(n.rtts[:1], n.strangers)...) {
		f := &flow{rtt: rtt, cwnd: 10, tuned: 44, offered: 44, cut: -time.Hour, acks: []packet{{due: rtt, edge: 44}}}
		if i >= len(n.rtts) {
			f.opens = n.later
		} else if i > 0 {
			f.opens = n.joins
		}
		f.acks[0].due += f.opens
		flows = append(flows, f)
	}
	shared, apart := fifo{-time.Hour, -time.Hour}, fifo{}
	var queues []time.Duration
	for now := min(n.later, 0); now < n.length; now += tick {
		rate := n.rate
		if now > n.length/2 {
			rate = queue.Rate(float64(rate) * cmp.Or(n.change, 1))
		}
		if n.leave > 0 && now > n.leave {
			flows = flows[:len(n.rtts)]
		}
		for i, f := range flows {
			link, rate := &shared, rate
			if i == 0 && n.slow > 0 {
				link, rate = &apart, n.slow
			}
			f.receive(now)
			f.hear(now)
			if i == 0 && n.packets > 0 {
				f.edge = min(f.edge, n.packets)
				if f.received >= n.packets {
					f.ended = cmp.Or(f.ended, now)
				}
			}
			for ; f.sent < min(f.edge, f.acked+int(f.cwnd)); f.sent++ {
				link.free = max(link.free, now) + rate.Time(1500)
				link.latest = max(link.latest, link.free+time.Duration(random.Float64()*float64(n.jitter)))
				f.data = append(f.data, packet{due: link.latest, stamp: f.echo, lost: link.free-now > buffer})
			}
		}
		if now < 0 || now%(5*ms) != 0 {
			continue
		}
		queues = append(queues, max(shared.free-now, 0))
		if line != nil {
			step(now, line, flows[:len(n.rtts)])
		}
		if n.back > 0 && line.Status().State == autorate.Steering {
			for _, f := range flows {
				f.rtt += n.back
			}
			n.back = 0
		}
		if line != nil && line.Holding() {
			o.held += float64(5*ms) / float64(n.length)
		}
	}
	for _, f := range flows[:len(n.rtts)] {
		o.mbps += float64(f.received) * segment * 8e-6 / n.length.Seconds()
	}
	o.last = queues[len(queues)-1]
	slices.Sort(queues)
	o.delay = queues[len(queues)/2]
	return o
}
