package sched

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// debtors is how many peers with nothing queued are remembered because their
// last packet is not yet paid for under their cap. Beyond it debts are forgiven.
const debtors = 1 << 17

// Peers is the upper level of an FQ that is fair between peers. A peer with
// packets is either in the FQ's round or, while its cap holds it back, in held.
type Peers struct {
	Table
	held          Heap // keyed by the negated time of release
	busy, waiting int  // how many peers have packets, and how many of those are held

	quantum int64
	rate    func(group uint32) queue.Rate // may be nil
	extra   int                           // room in the table for debtors
}

// A Peer is what a peer's queue has besides its turn.
type Peer struct {
	Flows   Level
	members *Queue // the flows whose parent it is
	cap     Throttle
	release HeapNode
}

// NewPeers returns an empty Peers. Rate, which may be nil, gives each one's cap.
func NewPeers(rate func(group uint32) queue.Rate, quantum int64, salt uint64) *Peers {
	s := &Peers{Table: NewTable(salt), quantum: quantum, rate: rate}
	if rate != nil {
		s.extra = debtors
	}
	return s
}

// Reserve allocates for a backlog of n packets, and stops the table at that.
func (s *Peers) Reserve(n int) {
	s.Table.Reserve(MostQueues(n), s.newPeer)
	s.extra = 0
}

func (s *Peers) newPeer() *Queue {
	p := NewQueue(s.quantum, nil)
	p.Peer = &Peer{release: HeapNode{Queue: p}}
	return p
}

// Adopt gives a flow its parent, in an FQ that holds n packets.
func (s *Peers) Adopt(now time.Duration, f *Queue, top *Level, n int) {
	group := f.Key >> 32
	p := s.Find(group)
	if p == nil {
		most := max(MostQueues(n)+s.extra, len(s.Queues)+len(s.Spare))
		if p = s.Reuse(now, group, Lingering, most); p == nil {
			p = s.Add(group, s.newPeer)
		}
		top.Leave(p)
		for p.Peer.members != nil {
			p.Peer.Disown(p.Peer.members)
		}
		p.Backlog.IdleSince, p.Peer.cap = now, NewThrottle()
	}
	f.Parent, f.older, f.younger = p, p.Peer.members, nil
	if f.older != nil {
		f.older.younger = f
	}
	p.Peer.members = f
}

// Disown parts an empty flow from its peer.
func (p *Peer) Disown(f *Queue) {
	p.Flows.Leave(f)
	if f.older != nil {
		f.older.younger = f.younger
	}
	if f.younger != nil {
		f.younger.older = f.older
	} else {
		p.members = f.older
	}
	f.Parent = nil
}

// Next returns the flow whose turn it is, or nil.
func (s *Peers) Next(now time.Duration, top *Level) *Queue {
	for s.held.Top != nil && s.held.Top.Queue.Peer.cap.Open(now) {
		p := s.held.Top.Queue
		s.unhold(p)
		top.old.pushBack(p) // were it new, a cap would buy priority
	}
	p := top.Head()
	if !p.Sends() {
		if p = top.Next(); p == nil {
			return nil
		}
	}
	if f := p.Peer.Flows.Head(); f.Sends() {
		return f
	}
	return p.Peer.Flows.Next()
}

// Ready returns when a peer may next send, given that one has packets.
func (s *Peers) Ready(now time.Duration) time.Duration {
	if s.busy > s.waiting {
		return now
	}
	return max(now, s.held.Top.Queue.Peer.cap.Next())
}

// Added must follow each packet that is queued for p.
func (s *Peers) Added(now time.Duration, p *Queue, m queue.Meta, top *Level) {
	p.Backlog.Add(m)
	top.Grew(p)
	if p.Backlog.Packets > 1 {
		return
	}
	s.busy++
	p.Peer.cap.Wake(now)
	if p.list == nil {
		top.Join(p)
	}
	if !p.Peer.cap.Open(now) {
		s.hold(p)
	}
}

// Removed must follow each packet that leaves p, whether sent or dropped.
func (s *Peers) Removed(now time.Duration, p *Queue, m queue.Meta) {
	p.Backlog.Remove(max(now, p.Peer.cap.Next()), m) // a debtor is not idle yet
	if p.Backlog.Packets == 0 {
		s.busy--
		if s.held.Holds(&p.Peer.release) {
			s.unhold(p)
		}
	}
}

// Sent charges p for a packet that was removed and not dropped.
func (s *Peers) Sent(now time.Duration, p *Queue, m queue.Meta) {
	p.Deficit -= Cost(m)
	if s.rate == nil {
		return
	}
	limiter := &p.Peer.cap
	limiter.SetRate(now, s.rate(uint32(p.Key)), s.quantum)
	limiter.Sent(now, m)
	switch {
	case limiter.Open(now):
	case p.Backlog.Packets > 0:
		s.hold(p)
	default:
		p.Backlog.IdleSince = limiter.Next()
	}
}

func (s *Peers) hold(p *Queue) {
	p.Unlist()
	s.held.Raise(&p.Peer.release, -int64(p.Peer.cap.Next()))
	s.waiting++
}

func (s *Peers) unhold(p *Queue) {
	s.held.Remove(&p.Peer.release)
	s.waiting--
}
