package bandwidth

import (
	"net/netip"
	"sync/atomic"

	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/udp"
)

// One Limiter may wrap both an HTTP handler and the connections that carry its requests. So that no
// byte is charged twice, each request pays for its carrier's bytes too. What a carrier moves
// beyond that, such as a body that nobody reads, is charged to its own client.
const (
	// A body's bytes also pay for one part in framingShare, each way, of frames, TLS and acknowledgements.
	framingShare = 8
	// A request's start pays for its headers. A connection's first also pays for the start of an
	// upload, which the carrier reads before the request does: HTTP/2's window of a megabyte.
	headerBytes, firstUpload = 2 << 10, 1200 << 10
	// Such allowances are not saved up beyond mostAllowed.
	mostAllowed = 4 << 20
)

// A carriage is what a seat has to do with carrying. Most seats of TCP have one, and only its ends.
type carriage struct {
	ends ends // its key in the Limiter's byEnds, if they are TCP's

	// These are a carrier's, by direction.
	prepaid  [2]atomic.Int64
	lastFree [2]atomic.Bool // its last bytes were prepaid
	carries  atomic.Bool    // it has brought a request
	lent     atomic.Bool    // a request counts as this connection, and not as another

	// These are a request's, or a hijacked connection's.
	carrier *carriage
	borrows bool // its carrier has lent it its count
}

// carrierAt returns the seat of what l carries between those ends, or nil.
func (l *Limiter) carrierAt(localPort uint16, remote netip.AddrPort, tcp bool) *seat {
	key := ends{address{ip: udp.Unmap(remote)}, localPort, tcp}
	s, endpoints := l.find(key)
	for i := 0; s == nil && i < len(endpoints); i++ {
		s = endpoints[i].carrierAt(key.remote)
	}
	return s
}

// clientName returns "" for a seat that is nil, or has none.
func (s *seat) clientName() string {
	if s == nil {
		return ""
	}
	if c := s.client.Load(); c != nil {
		return c.Key()
	}
	return ""
}

// attachCarrier makes a new seat, which is to have that name, pay for a carrier.
func (s *seat) attachCarrier(carrier *seat, name string) {
	c := carrier.carriage
	countedAlready := carrier.counts() && carrier.clientName() == name
	s.carriage = &carriage{carrier: c, borrows: countedAlready && c.lent.CompareAndSwap(false, true)}
	if !c.carries.Swap(true) {
		c.allow(reading, firstUpload)
	}
	c.allow(reading, headerBytes)
	c.allow(writing, headerBytes)
}

// detachCarrier follows attachCarrier when the seat is given up. The carriage may be nil.
func (c *carriage) detachCarrier() {
	if c != nil && c.borrows {
		c.carrier.lent.Store(false)
	}
}

// allow prepays bytes that a carrier may or may not need.
func (c *carriage) allow(way, bytes int) {
	if bytes < 0 || c.prepaid[way].Load() < mostAllowed {
		c.prepaid[way].Add(int64(bytes))
	}
}

// prepay follows a grant to the seat, which may be nil. Negative bytes were given back.
func (s *seat) prepay(way, bytes int) {
	if s != nil && s.carriage != nil && s.carriage.carrier != nil {
		c := s.carriage.carrier
		c.allow(way, bytes/framingShare)
		c.allow(1-way, bytes/framingShare)
		c.prepaid[way].Add(int64(bytes))
	}
}

// usePrepaid returns from least to most bytes that the seat, which may be nil, need not
// wait for, or else zero.
func (s *seat) usePrepaid(way, least, most int) int {
	if s == nil || s.carriage == nil || !s.carriage.carries.Load() {
		return 0
	}
	c := s.carriage
	bytes := int(min(int64(most), c.prepaid[way].Load()))
	c.lastFree[way].Store(bytes >= least)
	if bytes < least {
		return 0
	}
	c.prepaid[way].Add(int64(-bytes))
	return bytes
}

// giveBack returns what the seat, which may be nil, was last given and could not move.
func (s *seat) giveBack(way int, turns *share.Scheduler, f *share.Flow, bytes int) {
	if s != nil && s.carriage != nil && s.carriage.lastFree[way].Load() {
		s.carriage.prepaid[way].Add(int64(bytes))
		return
	}
	turns.Return(f, bytes)
	s.spend(-bytes)
	s.prepay(way, -bytes)
}
