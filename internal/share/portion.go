package share

import (
	"math"
	"math/bits"
	"time"

	"github.com/aqm/aqm/queue"
)

// MaxChunk is the most that a grant holds at any rate.
const MaxChunk = 1 << 20

const (
	// A grant is chunkTime of the rate in whole packets, and at least one, unless that
	// one would take over slowChunkTime.
	chunkTime, slowChunkTime = 2 * time.Millisecond, 16 * time.Millisecond
	minChunk, packetChunk    = 64, 1400
	// Once a crowd waits, a grant is halved up to crowdHalvings times, so that each
	// flow's turn still comes often. More would cost too many system calls.
	crowd, crowdHalvings = int(memory / chunkTime), 4
	// Caps do not bound the grants a second as one rate does. So under a cap a grant
	// lasts a chunkTime for each heldPerChunk clients that wait on theirs, up to mostStretch.
	heldPerChunk, mostStretch = 16, 32

	// A flow that pauses for minPause between small requests is conversing. For the
	// pause it is owed one part in talkShare of its client's rate.
	minPause, talkShare = 2 * time.Millisecond, 8
)

// chunkFor returns the most that one grant holds, at a rate or at none.
func chunkFor(rate queue.Rate) int {
	packets := math.Round(bytesIn(chunkTime, rate) / packetChunk)
	chunk := max(packets*packetChunk, min(bytesIn(slowChunkTime, rate), packetChunk))
	return int(min(max(chunk, minChunk), MaxChunk))
}

// chunk returns the most that one grant holds, for one of that many flows of c.
func (s *Scheduler) chunk(c *Client, flows float64) int {
	chunk := chunkFor(s.rate(c))
	if n := s.mostHeld / heldPerChunk; n > 1 && c.cap.Rate() != 0 {
		stretch := time.Duration(min(1<<(bits.Len(uint(n))-1), mostStretch)) // a power of two, so it seldom changes
		chunk = max(chunk, min(int(min(bytesIn(stretch*chunkTime, c.cap.Rate()), MaxChunk)/packetChunk)*packetChunk, chunkFor(s.link.Rate())))
	}
	if s.usage.Waiting > crowd {
		least := max(s.clientPortion(c, memory)/flows, smallRequest)
		for range crowdHalvings {
			if half := chunk / 2 / packetChunk * packetChunk; float64(half) >= least {
				chunk = half
			}
		}
	}
	return chunk
}

// rate returns the most that c could get.
func (s *Scheduler) rate(c *Client) queue.Rate { return slower(s.link.Rate(), c.cap.Rate()) }

// portion returns what each unit of weight gets in d, while c and all in line are busy.
func (s *Scheduler) portion(c *Client, d time.Duration) float64 {
	return bytesIn(d, s.link.Rate()) / s.clients.weightWith(&c.member)
}

// clientPortion returns what c then gets.
func (s *Scheduler) clientPortion(c *Client, d time.Duration) float64 {
	return min(s.portion(c, d)*float64(c.member.weight), bytesIn(d, c.cap.Rate()))
}

// lag returns the most that c may be owed, for each unit of its weight.
func (s *Scheduler) lag(c *Client) float64 { return max(s.portion(c, memory), s.headStart(c, 1)) }

// flowLag returns the most that f may be owed by the other flows of its client.
func (s *Scheduler) flowLag(f *Flow) float64 {
	return max(s.clientPortion(f.client, memory)/f.rivals(), s.headStart(f.client, f.rivals()))
}

// rivals returns how many flows share f's client, f included.
func (f *Flow) rivals() float64 { return f.client.flows.weightWith(&f.member) }

// headStart returns how many bytes a quiet member may move before the busy ones:
// a TLS record, if the overdraft covers that.
func (s *Scheduler) headStart(c *Client, flows float64) float64 {
	return max(float64(s.chunk(c, flows)), min(16<<10, bytesIn(overdraft, s.rate(c))))
}

// converse puts a small request before its own client's downloads, even if they are
// so many that it is more than an equal share. Other clients lose nothing by it.
func (s *Scheduler) converse(now time.Duration, f *Flow, n int) {
	c, pause := f.client, now-f.seen
	if c.flows.Len() > talkShare && n < smallRequest && pause >= minPause {
		c.flows.excuse(&f.member, n, s.clientPortion(c, pause)/talkShare)
	}
}
