package sched

import (
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/internal/agenda"
	"github.com/aqm/aqm/internal/idle"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

const (
	// idlePeers is how many idle Peers linger before new groups take them over.
	idlePeers = 512
	// A Peer that has been idle for forgetAfter is given to the garbage collector,
	// unless there are only fewPeers.
	forgetAfter = time.Minute
	fewPeers    = 16
	// mostDebts is how many idle peers are remembered for what they owe under a cap
	// that is not their plan's, at about 100 bytes each. Beyond it the oldest debts
	// are forgiven.
	mostDebts = 1 << 17
)

// Terms are how a level treats its peers, beside their plans.
type Terms struct {
	Default    queue.Plan                    // fills in the zero fields of a plan
	Rate       func(group uint32) queue.Rate // gives the default cap instead; may be nil
	IgnoreDSCP bool
	LimitNew   bool          // see newPeers
	NewWait    time.Duration // see Peers.Flood; zero for no bound
	Salt       uint64
	Forget     func(*Peer) // is told of each that is dropped for good; may be nil
}

// Peers shares a link between peers by their plans: it is the adapter of package
// tree for packets. It stores no packet. Its owner says when one is Added, Removed,
// Sent or Dropped, and asks who is Next.
//
// This file makes and reuses the Peer of each that is active.
type Peers struct {
	tree      *tree.Tree
	busy      int                  // peers that have packets
	suspended agenda.Agenda[*Peer] // those of them that must lose their packets
	fat       agenda.Agenda[*Peer] // by the negated Peer.bound
	newPeers  newPeers
	leaving   *Peer // whose packet was Removed, and is not yet Sent or Dropped

	terms    Terms
	accounts *Accounts
	asking   asking

	table    idle.Table[uint32, Peer]
	latest   *Peer   // that Find returned
	all      []*Peer // those in the table, in an order that is the same in every run
	spare    []*Peer
	reserved int
	sweepAt  time.Duration
	debts    idle.Table[uint32, shaper.Bucket]
	ghosts   ghosts
}

// A Peer is the state of a peer that has packets, or has had of late. It then
// passes to another. The fields that every packet touches come first.
type Peer struct {
	Packets int
	Bytes   int64
	Qdisc   any   // its own, if its scheduler gives each one
	bound   int64 // at least its fatness; see Fattest

	voice      int32 // how many of its packets are
	overtaken  int32 // the bytes of voice that have gone ahead of the rest
	cushion    int32 // the bytes that its guarantee entitles it to queue
	fatPerByte int32 // less for a higher weight
	Suspended  bool
	asks       bool // its cap comes from Terms.Rate
	isNew      bool // see newPeers

	inFat, inLine, inSuspended agenda.Ticket

	node   tree.Node
	ownCap shaper.Bucket // unless its plan has a cap, which its account keeps
	peerFlows
	tally tally

	guarantee queue.Rate // below which its default cap does not go
	entry     *idle.Entry[uint32, Peer]
	index     int // in Peers.all
	account   *account
	level     *Peers
	sibling   *Peer // the next of its account's
}

// NewPeers returns an empty Peers.
func NewPeers(terms Terms, accounts *Accounts) *Peers {
	return &Peers{
		terms: terms, accounts: accounts, tree: tree.New(tree.Config{}),
		ghosts: ghosts{salt: terms.Salt}, sweepAt: math.MinInt64, asking: asking{at: math.MinInt64},
	}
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
	for len(s.all) > 0 {
		p := s.all[0]
		p.account = nil
		s.unfile(p)
		s.spare = append(s.spare, p)
	}
}

// Abandon parts a Peers that has no packets from the Accounts, which outlive it.
func (s *Peers) Abandon() {
	for len(s.all) > 0 {
		p := s.all[0]
		s.accounts.detach(p)
		s.unfile(p)
	}
}

// Reserve allocates for n peers, and keeps no more, even for the sake of their debts.
func (s *Peers) Reserve(n int) {
	if n <= s.reserved {
		return
	}
	for len(s.all)+len(s.spare) < n {
		s.spare = append(s.spare, s.newPeer())
	}
	for _, p := range slices.Concat(s.all, s.spare) {
		p.voiceLevel()
	}
	s.all = slices.Grow(s.all, n-len(s.all))
	s.table.Reserve(n)
	s.tree.Reserve(n)
	s.suspended.Reserve(n)
	s.fat.Reserve(n)
	s.newPeers.line.Reserve(n)
	s.ghosts.reserve()
	s.accounts.reserve(n - s.reserved)
	s.reserved = n
}

func (s *Peers) newPeer() *Peer {
	entry := new(idle.Entry[uint32, Peer])
	p := &entry.Value
	p.entry, p.level, p.node.Value = entry, s, p
	return p
}

// All returns the Peers that have a group.
func (s *Peers) All() []*Peer { return s.all }

// Spare returns those that wait for one.
func (s *Peers) Spare() []*Peer { return s.spare }

// Find returns the group's Peer, or nil.
func (s *Peers) Find(group uint32) *Peer {
	if p := s.latest; p != nil && p.entry.Key() == group {
		return p
	}
	entry := s.table.Find(group)
	if entry == nil {
		return nil
	}
	s.latest = &entry.Value
	return s.latest
}

// Open is Find that makes the Peer if need be.
func (s *Peers) Open(now time.Duration, group uint32) *Peer {
	if p := s.Find(group); p != nil {
		return p
	}
	known := s.ghosts.recall(now, uint64(group))
	p := s.vacancy(now)
	p.index = len(s.all)
	s.all = append(s.all, p)
	s.table.Add(group, p.entry)
	s.table.Rest(now, p.entry)
	s.tree.Add(&p.node)
	if known {
		p.node.Recall(now)
	}
	p.isNew = s.terms.LimitNew && !known
	p.ownCap = shaper.Bucket{}
	if debt := s.debts.Find(group); debt != nil {
		p.ownCap = debt.Value
	}
	s.accounts.attach(now, p)
	return p
}

// OpenKnown is Open for a peer whose packets were queued before there were Peers, and
// which is therefore not new.
func (s *Peers) OpenKnown(now time.Duration, group uint32) *Peer {
	p := s.Open(now, group)
	p.isNew = false
	return p
}

// vacancy returns a Peer that has no group: one that is idle, a spare or a new one.
func (s *Peers) vacancy(now time.Duration) *Peer {
	keep := idlePeers
	if s.reserved > 0 && len(s.spare) == 0 {
		keep = 0
	}
	if entry := s.table.Expired(now, Linger, keep); entry != nil {
		s.evict(now, &entry.Value)
		return &entry.Value
	}
	return takeSpare(&s.spare, s.newPeer)
}

// evict takes an idle Peer from its group, of which a little is remembered.
func (s *Peers) evict(now time.Duration, p *Peer) {
	s.ghosts.note(now, uint64(p.entry.Key()), p.entry.Since())
	if p.ownCap.Full() > now && s.reserved == 0 {
		s.keepDebt(now, p)
	}
	s.accounts.detach(p)
	s.unfile(p)
}

func (s *Peers) unfile(p *Peer) {
	p.disownAll()
	p.bound = 0
	s.fat.Remove(&p.inFat)
	s.table.Remove(p.entry)
	s.latest = nil
	last := len(s.all) - 1
	s.all[p.index] = s.all[last]
	s.all[p.index].index = p.index
	s.all[last] = nil
	s.all = s.all[:last]
}

// keepDebt saves p's own cap, in its old entry or one that is paid off if it can.
func (s *Peers) keepDebt(now time.Duration, p *Peer) {
	group := p.entry.Key()
	debt := s.debts.Find(group)
	if debt == nil {
		debt = s.debts.Expired(now, 0, 0)
		if debt != nil && (debt.Value.Full() <= now || s.debts.Len() >= mostDebts) {
			s.debts.Remove(debt)
		} else {
			debt = new(idle.Entry[uint32, shaper.Bucket])
		}
		s.debts.Add(group, debt)
	}
	debt.Value = p.ownCap
	s.debts.Rest(now, debt)
}

// Touch keeps a Peer from being reused although it has no packets.
func (s *Peers) Touch(now time.Duration, p *Peer) {
	if p.Packets == 0 {
		s.table.Rest(now, p.entry)
	}
}

// Flushed says that the Peers that are idle need not linger; see Table.Flushed.
func (s *Peers) Flushed() { s.table.Age() }

// sweep gives back the memory of peers that have long been idle.
func (s *Peers) sweep(now time.Duration) {
	s.sweepAt = tick.Add(now, time.Second)
	for {
		debt := s.debts.Expired(now, forgetAfter, mostDebts)
		if debt == nil || debt.Value.Full() > now {
			break
		}
		s.debts.Remove(debt)
	}
	for len(s.all) > max(s.reserved, fewPeers) {
		entry := s.table.Expired(now, forgetAfter, math.MaxInt)
		if entry == nil {
			break
		}
		s.evict(now, &entry.Value)
		if s.terms.Forget != nil {
			s.terms.Forget(&entry.Value)
		}
	}
	if s.reserved == 0 && cap(s.all) > max(4*len(s.all), idlePeers) {
		s.all = slices.Clone(s.all)
		s.tree.Trim()
		s.fat.Trim()
		s.newPeers.line.Trim()
	}
}
