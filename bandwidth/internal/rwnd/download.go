package rwnd

import (
	"math"
	"time"
)

const (
	// firstSegments is TCP's first window (RFC 6928).
	firstSegments = 10
	// A sender that has usedShare of its window on the way, less a segment, would use more.
	usedShare = 0.75
	// peakMemory outlasts the pauses between the pieces of a video.
	peakMemory = 5 * time.Second
	// A download is idle once nothing has come for idleAfter and two round trips. That is
	// TCP's first timeout (RFC 6298), so it outlasts a loss.
	idleAfter = time.Second
)

// A Report is one look at a connection.
type Report struct {
	Arrived uint64 // the running total of bytes
	// RTT is the round trip of those that came since the last look, or zero if unknown.
	// Smoothed is a mean, and so never too low.
	RTT, Smoothed time.Duration
	Offered       int // the window in force
	Segment       int // bytes
}

// A Download is one connection on a Line.
type Download struct {
	base    *time.Duration // the round trip to its host, without the line's queue
	report  Report
	counted uint64 // of its bytes, by the Line
	heard   time.Duration
	rtt     time.Duration

	arrivals, offers series
	used, peak       float64 // the bytes that came in the last round trip, and the most of late
	greedy           bool    // those were all that its window allowed
	promised         float64 // what the sender may still send, of the windows that it has been offered
	// bound says that a smaller window is felt at once. It is not while the sender has room
	// left of a wider one, which TCP cannot take back.
	bound bool

	came   float64 // since the last Step
	held   float64 // its part of what the controller allows in flight, or zero for none yet
	ahead  float64 // that whole, when it last took its part of a change
	window float64
}

// Tell gives the Download what the next Step is to use.
func (d *Download) Tell(r Report) { d.report = r }

// Window returns the bound on its receive window in bytes, or zero for none.
func (d *Download) Window() int { return int(min(d.window, mostWindow)) }

// Idle reports whether it can be left out of each Step until more comes.
func (d *Download) Idle(now time.Duration) bool { return now-d.heard > idleAfter+2*d.rtt }

func (d *Download) segment() float64 { return float64(d.report.Segment) }

// measure takes the report. It returns the bytes that have come, and the queue that they
// met if that is known.
func (d *Download) measure(now, step, lineQueue time.Duration) (bytes float64, queue time.Duration, timed bool) {
	r := d.report
	bytes = float64(r.Arrived - d.counted)
	d.came = bytes
	if bytes > 0 {
		d.heard = now
	}
	if r.Smoothed > 0 {
		*d.base = min(*d.base, r.Smoothed)
	}
	if r.RTT > 0 {
		queue, timed = max(r.RTT-*d.base, 0), true
		d.rtt += (r.RTT - d.rtt) / 2
	}
	// Bytes that wait in a queue of this host's own use none of the line.
	rtt := *d.base + lineQueue
	rtt += min(max(d.rtt-rtt, 0), standing)
	if len(d.arrivals) == 0 {
		d.arrivals.add(now-step, float64(d.counted), 2*rtt)
	}
	d.counted = r.Arrived
	d.arrivals.add(now, float64(r.Arrived), 2*rtt)
	d.offers.add(now, float64(r.Offered), 2*rtt)
	d.used = float64(r.Arrived) - d.arrivals.at(now-rtt)
	d.peak = max(d.used, d.peak*math.Exp(-step.Seconds()/peakMemory.Seconds()))
	d.greedy = d.used > 0 && d.used+d.segment() >= usedShare*min(d.offers.at(now-rtt), float64(r.Offered))
	d.promised = max(d.promised-bytes, float64(r.Offered))
	d.bound = d.bound || d.held > 0 && d.promised <= d.window+2*d.segment()
	d.report.RTT = 0
	return bytes, queue, timed
}
