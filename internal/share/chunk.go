package share

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

// MaxChunk is the most that a grant holds at any rate.
const MaxChunk = 1 << 20

const (
	// A grant is chunkTime of the rate in whole packets, and at least one, unless that
	// one would take over slowChunkTime.
	chunkTime, slowChunkTime = 2 * time.Millisecond, 16 * time.Millisecond
	minChunk, packetChunk    = 64, 1400

	// A flow with more than a crowd of rivals gets smaller grants, so that its turn
	// still comes often. Below a crowdFloor'th of the usual size, or smallRequest, they
	// would cost too many system calls.
	crowd, crowdFloor = 50, 16
	smallRequest      = 4096

	// Caps do not bound the grants a second as one rate does. So under a cap a grant
	// lasts a chunkTime for each heldPerChunk clients that wait on theirs, up to mostStretch.
	heldPerChunk, mostStretch = 16, 32

	// shortTransfer is the most that a flow may move ahead of the others after a pause:
	// a TLS record.
	shortTransfer = 16 << 10
)

// bytesIn returns what a rate carries in d, up to MaxChunk. No rate carries that.
func bytesIn(d time.Duration, rate queue.Rate) int {
	if rate == 0 {
		return MaxChunk
	}
	return int(min(math.Round(float64(rate)*(float64(d)/8e9)), MaxChunk))
}

// chunkFor returns the usual size of a grant, at a rate or at none.
func chunkFor(rate queue.Rate) int {
	packets := (bytesIn(chunkTime, rate) + packetChunk/2) / packetChunk
	if packets == 0 {
		return min(max(bytesIn(slowChunkTime, rate), minChunk), packetChunk)
	}
	return min(packets*packetChunk, MaxChunk)
}

func wholePackets(bytes int) int { return bytes / packetChunk * packetChunk }

// rate returns the most that c could get, or zero if nothing limits it. For nil that is
// the link's rate.
func (s *Scheduler) rate(c *Client) queue.Rate {
	least := s.link.Rate()
	for ; c != nil; c = c.tenant() {
		if own := c.node.CapRate(); least == 0 || own != 0 && own < least {
			least = own
		}
	}
	return least
}

// chunk returns the most that one grant to a flow of c holds.
func (s *Scheduler) chunk(c *Client) int {
	chunk := chunkFor(s.rate(c))
	held := max(s.clients.Held(), c.node.Siblings().Held())
	if stretch := min(held/heldPerChunk, mostStretch); stretch > 1 && c.node.CapRate() != 0 {
		stretched := wholePackets(bytesIn(time.Duration(stretch)*chunkTime, c.node.CapRate()))
		chunk = max(chunk, min(stretched, chunkFor(s.rate(c.tenant()))))
	}
	if s.usage.Waiting > crowd {
		chunk = min(chunk, wholePackets(max(s.fairChunk(c, chunk), chunk/crowdFloor, smallRequest+packetChunk)))
	}
	if s.paced && s.rate(c) >= pairRate {
		chunk = max(chunk, 2*packetChunk)
	}
	return chunk
}

// fairChunk returns roughly what a flow of c gets while a crowd has one chunk each.
func (s *Scheduler) fairChunk(c *Client, chunk int) int {
	return min(chunk, s.part(c)) * crowd / max(c.waiting(), 1)
}

// part returns roughly what c gets of one chunk of the rate that it shares.
func (s *Scheduler) part(c *Client) int {
	tenant, siblings := c.tenant(), c.node.Siblings()
	shared := s.rate(tenant)
	if shared == 0 {
		return MaxChunk
	}
	whole := chunkFor(shared)
	if tenant != nil {
		whole = min(whole, s.part(tenant))
	}
	sharing := siblings.Busy() - siblings.Held()
	return whole / max(sharing/c.node.Weight(), 1)
}

// resize brings f's chunk up to date, and returns it.
func (s *Scheduler) resize(f *Flow) int {
	chunk := s.chunk(f.client)
	if chunk != f.Chunk() {
		f.chunk.Store(int32(chunk))
	}
	return chunk
}

// shrinkRequests cuts the requests that are over twice what their flows would ask for
// by now. A flow waits until its share has paid for its whole request, so one that
// came just before a crowd would otherwise wait many times as long as the crowd does.
//
// It is called for each flow that joins a crowd, and looks at them all only once as
// many have joined as waited the last time.
func (s *Scheduler) shrinkRequests(now time.Duration) {
	s.joined++
	if s.joined < min(s.reviewed, s.usage.Waiting) {
		return
	}
	s.joined, s.reviewed = 0, s.usage.Waiting
	var large []*Flow
	s.clients.Walk(func(leaf *tree.Node) {
		if f := leaf.Value.(*Flow); !f.waiter.short && f.waiter.size > 2*s.resize(f) {
			large = append(large, f)
		}
	})
	for _, f := range large {
		f.waiter.size = f.Chunk()
		f.leaf().Resize(now, uint32(f.waiter.size))
	}
}

// mostShort returns the most that f may move after a pause and still count as short.
// Those bytes are granted whole, so they must fit the overdraft. A paced flow's also
// pass a closed window, and must be fewer.
func (s *Scheduler) mostShort(f *Flow) int {
	if s.paced {
		return min(f.Chunk(), smallRequest) - 1
	}
	return min(max(f.Chunk(), bytesIn(shaper.CatchUp, s.rate(f.client))), shortTransfer)
}
