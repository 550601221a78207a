package bandwidth

import (
	"time"

	"github.com/aqm/aqm/internal/preset"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

const (
	// A crowd is a flood once more have come than were served in each of floodSpans in a row.
	// A burst, such as one datagram to each of many hosts, can straddle two.
	floodSpan, floodSpans = preset.NewFlowWait, 3
)

// newcomers is the FIFO for the datagrams of clients that have no plan and have never had a
// turn. It keeps a burst for as long as that takes, and a flood only briefly.
type newcomers struct {
	*queue.Queue[*link.Datagram]
	spanEnd time.Duration
	excess  int // of arrivals over those served, in this span
	spans   int // in a row that had an excess
	one     [1]item
}

func (s *newcomers) join(now time.Duration, d *link.Datagram, m queue.Meta) queue.Verdict {
	s.advance(now)
	s.excess++
	return s.Enqueue(now, d, m)
}

// next takes the first datagram, and reports whether it should give way to other clients.
func (s *newcomers) next(now time.Duration) (first item, late bool) {
	s.advance(now)
	s.DequeueBatch(now, s.one[:])
	late = s.spans >= floodSpans && now-s.one[0].Arrived > floodSpan
	if !late {
		s.excess--
	}
	return s.one[0], late
}

func (s *newcomers) advance(now time.Duration) {
	switch {
	case now < s.spanEnd:
		return
	case s.excess > 0 && now < s.spanEnd+floodSpan:
		s.spans++
	default:
		s.spans = 0
	}
	s.spanEnd, s.excess = now+floodSpan, 0
}
