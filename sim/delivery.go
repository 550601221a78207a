package sim

import "time"

// A deliveryObserver is a Controller that needs more than losses and marks: the
// round trip of each segment, and the rate at which they arrive.
type deliveryObserver interface {
	// observe is told of each acknowledgement that brings news, before Grow and
	// Reduce. Once it returns false it is told of no more, since they are costly.
	observe(c *Conn, d *delivery) bool
}

// A delivery is what one acknowledgement showed. It counts in segments.
type delivery struct {
	acked, lost int64 // newly
	total       int64 // delivered on this connection
	inFlight    int64 // the pipe, after this acknowledgement
	phase       phase

	newRound   bool          // the first of a round trip
	rtt        time.Duration // zero for a retransmission
	rate       float64       // a second; zero if unknown
	appLimited bool          // the application held the rate down
}

// A stamp is the state of a connection when it sent a segment.
type stamp struct {
	at                 time.Duration
	total              int64
	totalAt, firstSent time.Duration
	appLimited, again  bool
}

// A tracker samples the delivery rate, as in "Delivery Rate Estimation" by
// Cheng, Cardwell, Yeganeh and Jacobson.
type tracker struct {
	observer deliveryObserver
	stamps   strip[stamp]
	news     delivery
	newest   stamp // of the segments that this acknowledgement covers

	totalAt, firstSent time.Duration
	appLimitedUntil    int64 // a total; zero if it is not
	roundEnd           int64 // likewise
	repairs            []repair
}

// A repair is a retransmission that has not been heard of.
type repair struct {
	seq int64
	at  time.Duration
}

// sent stamps a segment, which the scoreboard already has as flying.
func (t *tracker) sent(b *scoreboard, seq int64, at time.Duration, again bool) {
	if b.count[flying] == 1 {
		t.totalAt, t.firstSent = at, at
	}
	t.stamps.reach(b.una, seq)
	*t.stamps.at(seq) = stamp{at, t.news.total, t.totalAt, t.firstSent, t.appLimitedUntil > 0, again}
	if again {
		t.repairs = append(t.repairs, repair{seq, at})
	}
}

// starved records that the window has room and there is nothing to send.
func (t *tracker) starved(b *scoreboard) { t.appLimitedUntil = max(t.news.total+b.count[flying], 1) }

// arrived records the first news of a segment.
func (t *tracker) arrived(seq int64) {
	if s := t.stamps.at(seq); t.news.acked == 0 || s.at >= t.newest.at {
		t.newest = *s
	}
	t.news.acked++
	t.news.total++
}

// arrivedBelow records a cumulative acknowledgement, before the scoreboard does.
func (t *tracker) arrivedBelow(b *scoreboard, upTo int64) {
	for seq := b.una; seq < upTo; seq++ {
		if *b.fates.at(seq) != sacked {
			t.arrived(seq)
		}
	}
}

// findLostRepairs takes a retransmission for lost once a later segment has
// arrived, as RACK does (RFC 8985). The simulator never reorders.
func (t *tracker) findLostRepairs(b *scoreboard) {
	for ; len(t.repairs) > 0 && !t.newest.again && t.repairs[0].at < t.newest.at; t.repairs = t.repairs[1:] {
		if r := t.repairs[0]; r.seq >= b.una && *b.fates.at(r.seq) == flying && t.stamps.at(r.seq).at == r.at {
			b.set(r.seq, lost)
			b.resend = min(b.resend, r.seq)
		}
	}
}

// sample completes the news of an acknowledgement that covered some segments.
func (t *tracker) sample(now time.Duration) *delivery {
	d, s := &t.news, t.newest
	if d.newRound = s.total >= t.roundEnd; d.newRound {
		t.roundEnd = d.total
	}
	if d.total > t.appLimitedUntil {
		t.appLimitedUntil = 0
	}
	d.rtt, d.rate, d.appLimited = 0, 0, s.appLimited
	if !s.again {
		d.rtt = now - s.at
	}
	// Segments cannot arrive faster than they were sent, whatever their
	// acknowledgements say.
	if span := max(s.at-s.firstSent, now-s.totalAt); span > 0 {
		d.rate = float64(d.total-s.total) / span.Seconds()
	}
	t.totalAt, t.firstSent = now, s.at
	return d
}

// track tells the sender's observer of an acknowledgement, before which so many
// segments were known to be lost.
func (s *sender) track(lostBefore int64) {
	t := s.tracker
	if t.news.acked == 0 {
		return
	}
	t.findLostRepairs(&s.scoreboard)
	d := t.sample(s.conn.Now)
	d.lost, d.inFlight, d.phase = max(s.count[lost]-lostBefore, 0), s.count[flying], s.phase
	if !t.observer.observe(&s.conn, d) {
		s.tracker = nil
	}
	d.acked = 0
}
