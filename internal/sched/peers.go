package sched

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

// debtors is how many peers with nothing queued stay active because their last
// packet is not yet paid for under a cap that is not their plan's. Beyond it such
// debts are forgiven.
const debtors = 1 << 17

// Terms are how a level treats its peers, beside their plans.
type Terms struct {
	Default    queue.Plan                    // fills in the zero fields of a plan
	Rate       func(group uint32) queue.Rate // gives the default cap instead; may be nil
	IgnoreDSCP bool
}

// Peers shares a link between peers by their plans. It stores no packet: its
// owner says when one is Added, Removed, Sent or Dropped, and asks who is Next.
//
// This file makes and reuses the Peer of each that is active, and turns.go
// schedules them.
type Peers struct {
	turns
	newPeers newPeers
	fat      agenda // by the negated Peer.bound
	leaving  *Peer  // whose packet was Removed, and is not yet Sent or Dropped

	terms    Terms
	accounts *Accounts
	all      []*Peer          // by ID
	byGroup  map[uint32]int32 // their IDs
	used     int              // how many of all have had a group
	hand     int              // the last of them that was tried for reuse
	reserved int
}

// A Peer is the state of a peer that has packets, or has had of late. It then
// passes to another. The fields that every packet touches come first.
type Peer struct {
	Packets int
	Bytes   int64
	bound   int64     // at least its fatness; see Fattest
	cap     *Throttle // ownCap, unless it shares its plan's with another Peer
	tag     int64     // the virtual time at which its next packet starts
	stride  int32     // virtual time for each byte
	ID      int32     // its own for good, counted from zero

	last          uint32 // the size of its latest packet that was not voice
	voice         int32  // how many of its packets are
	overtaken     int16  // the bytes of voice that have gone ahead of the rest
	Suspended     bool
	charged       bool // since it passed to this group
	asks          bool // its cap comes from Terms.Rate
	planned       bool
	isNew, inLine bool // see newPeers

	ownCap    Throttle
	notBefore time.Duration // see Block
	guarantee shaper.Clock  // runs in turns.promised's time

	cushion int32 // the bytes that its guarantee entitles it to queue
	group   uint32
	peerFlows
	tally tally

	idleSince time.Duration
	account   *account
	level     *Peers
	sibling   *Peer // the next of its account's
}

// NewPeers returns an empty Peers.
func NewPeers(terms Terms, accounts *Accounts) *Peers {
	return &Peers{terms: terms, accounts: accounts, byGroup: map[uint32]int32{}, turns: newTurns()}
}

// Move makes a Peers that has no packets use other Accounts.
func (s *Peers) Move(accounts *Accounts) {
	if accounts == s.accounts {
		return
	}
	s.accounts.moveTo(accounts)
	s.accounts = accounts
	if s.reserved > 0 {
		accounts.reserve(s.reserved)
	}
	for _, p := range s.all {
		p.account = nil
		p.disownAll()
	}
	clear(s.byGroup)
	s.used = 0
}

// Reserve allocates for n peers, and keeps no more for the sake of their debts.
func (s *Peers) Reserve(n int) {
	if n <= s.reserved {
		return
	}
	for len(s.all) < n {
		s.grow()
	}
	for _, p := range s.all {
		p.voiceLevel()
	}
	for _, a := range s.agendas() {
		a.reserve(n)
	}
	s.accounts.reserve(n - s.reserved)
	s.byGroup, s.reserved = withRoom(s.byGroup, n), n
}

func (s *Peers) agendas() [5]*agenda {
	return [...]*agenda{&s.shares, &s.owed, &s.held, &s.fat, &s.newPeers.line}
}

func (s *Peers) grow() {
	s.all = append(s.all, &Peer{ID: int32(len(s.all)), level: s})
	for _, a := range s.agendas() {
		a.fit(len(s.all))
	}
}

// All returns the Peers that have had a group.
func (s *Peers) All() []*Peer { return s.all[:s.used] }

// Find returns the group's Peer, or nil.
func (s *Peers) Find(group uint32) *Peer {
	if id, ok := s.byGroup[group]; ok {
		return s.all[id]
	}
	return nil
}

// Open is Find that makes the Peer if need be, in a Qdisc that holds n packets.
func (s *Peers) Open(now time.Duration, group uint32, n int) *Peer {
	if p := s.Find(group); p != nil {
		return p
	}
	most := MostQueues(n)
	if s.reserved == 0 && (s.terms.Rate != nil || s.terms.Default.Cap > 0) {
		most += debtors
	}
	id := nextIdle(now, &s.hand, s.used, Lingering, max(most, len(s.all)), func(i int) (bool, time.Duration) {
		return s.all[i].Packets == 0, s.all[i].idleSince
	})
	if id >= 0 {
		delete(s.byGroup, s.all[id].group)
	} else {
		if id = s.used; id == len(s.all) {
			s.grow()
		}
		s.used++
	}
	p := s.all[id]
	p.disownAll()
	p.group, p.idleSince, p.tag, p.last, p.charged = group, now, s.virtual-1, 0, false
	p.guarantee, p.isNew = shaper.New(0), false
	s.byGroup[group] = p.ID
	s.accounts.attach(now, p, group)
	return p
}

// Touch keeps a Peer from being reused although it has no packets.
func (p *Peer) Touch(now time.Duration) { p.idleSince = max(now, p.cap.Next()) }

// replan puts p on its account's plan, under the lock. What it owes, it goes on to
// pay at the new rates.
func (s *Peers) replan(now time.Duration, p *Peer) {
	plan := p.account.plan
	stride := int32(fullStride / cmp.Or(plan.Weight, s.terms.Default.Weight, 1))
	if p.tag > s.virtual {
		p.tag = s.virtual + (p.tag-s.virtual)/int64(p.stride)*int64(stride)
	}
	p.stride, p.Suspended, p.planned = stride, plan.Suspended, p.account.planned

	guarantee := cmp.Or(plan.Guarantee, s.terms.Default.Guarantee)
	p.guarantee.SetRate(now-s.slip, guarantee)
	p.cushion = int32(min(int64(guarantee)/8/int64(time.Second/cushion), math.MaxInt32))

	throttle := p.account.throttleFor(p)
	*throttle, p.cap, p.asks = *p.cap, throttle, plan.Cap == 0 && s.terms.Rate != nil
	switch {
	case plan.Cap > 0:
		p.cap.SetRate(now, plan.Cap, Frame)
	case p.asks:
		s.ask(now, p)
	default:
		p.setDefaultCap(now, s.terms.Default.Cap)
	}
	if p.Packets > 0 {
		s.grew(p)
		s.unplace(p)
		s.place(now, p)
	}
}

// ask updates the cap of a peer that has it from Terms.Rate.
func (s *Peers) ask(now time.Duration, p *Peer) { p.setDefaultCap(now, s.terms.Rate(p.group)) }

func (p *Peer) setDefaultCap(now time.Duration, rate queue.Rate) {
	if rate > 0 {
		rate = max(rate, p.guarantee.Rate())
	}
	p.ownCap.SetRate(now, rate, Frame)
}
