package bandwidth

import (
	"slices"
	"time"

	"github.com/aqm/aqm/internal/tcpinfo"
	"github.com/aqm/aqm/queue"
)

const (
	// A lone acknowledgement may have been delayed by the receiver, so its round trip
	// counts only if there has been no better sample for sampleDrought. That is the
	// longest spacing at which the controller still fills a link.
	sampleDrought = 100 * time.Millisecond
	// longestOrphan is TCP's first timeout (RFC 6298).
	longestOrphan = time.Second
)

// A survey sums what the kernel knows of the connections on one path.
type survey struct {
	watched         []*pacer // those with bytes on their way
	sent, delivered uint64
	orphans         []orphan
	sampled         time.Duration // when it last had a good sample
}

// An orphan is what a connection had in flight when it left the path.
type orphan struct {
	bytes   uint64
	arrives time.Duration
}

// findings are what has happened on a path since it was last read.
type findings struct {
	rtt time.Duration // the least that any connection has seen, or queue.Never
	age time.Duration // of the latest acknowledgement
	// stuck is the bytes in flight that must not hold up the path because their connection
	// is stuck. The kernel reports no timeout for bytes that a receiver has discarded and
	// shut its window on.
	stuck int64
}

func (s *survey) inFlight() int64 { return int64(s.sent - s.delivered) }

func (s *survey) watch(c *pacer) {
	if !c.watched && !c.left {
		c.watched = true
		s.watched = append(s.watched, c)
	}
}

// read adds what c has sent and delivered to the totals.
func (s *survey) read(c *pacer) {
	old := c.info
	info, err := tcpinfo.Read(c.socket)
	if err != nil {
		c.left = true
		return
	}
	info.Sent, info.Delivered = max(info.Sent, old.Sent), max(info.Delivered, old.Delivered)
	s.sent += info.Sent - old.Sent
	s.delivered += info.Delivered - old.Delivered
	c.info = info
	c.congested.Store(info.Unsent > 0)
	c.checkSubflows()
}

// readAll reads every watched connection. Late says that the process has been paused.
func (s *survey) readAll(now time.Duration, late bool) findings {
	found, lone := findings{rtt: queue.Never, age: queue.Never}, queue.Never
	s.watched = slices.DeleteFunc(s.watched, func(c *pacer) bool {
		old := c.info
		if !c.left {
			s.read(c)
		}
		inFlight := c.info.Sent - c.info.Delivered
		sample := c.info.RTTSince(old)
		if late && inFlight == 0 && old.SRTT > 0 {
			// The pause left the last packets without a successor, so any rise may be
			// only the delay of their acknowledgement.
			sample = min(sample, old.SRTT)
		}
		switch {
		case sample == 0:
		case inFlight == 0 && c.info.PacketsDelivered-old.PacketsDelivered == 1:
			lone = min(lone, sample)
		default:
			found.rtt, s.sampled = min(found.rtt, sample), now
		}
		if sample > 0 {
			found.age = min(found.age, c.info.SinceAck)
		}
		if c.info.Delivered != old.Delivered || old.Sent == old.Delivered {
			c.progressed = now
		}
		if c.left && inFlight > 0 {
			s.orphans = append(s.orphans, orphan{inFlight, now + min(c.info.SRTT, longestOrphan)})
		} else if c.info.TimedOut || now-c.progressed > stalledAfter+2*c.info.SRTT {
			found.stuck += int64(inFlight)
		}
		c.watched = !c.left && (c.writes > 0 || inFlight > 0 || c.info.Unsent > 0)
		return !c.watched
	})
	for len(s.orphans) > 0 && s.orphans[0].arrives <= now {
		s.delivered += s.orphans[0].bytes
		s.orphans = s.orphans[1:]
	}
	if now-s.sampled > sampleDrought {
		found.rtt = lone
	}
	return found
}
