package sched

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// askEvery spaces the questions to Terms.Rate about peers that are held.
const askEvery = 10 * time.Microsecond

// asking is how far the questions to Terms.Rate have come.
type asking struct {
	at   time.Duration // when the last was asked
	next int           // the place among the held to ask about
}

// Refresh takes up the plans that other goroutines have changed, and forgets peers
// that have long been idle.
func (s *Peers) Refresh(now time.Duration) {
	if s.accounts.stale() || now >= s.sweepAt {
		s.refresh(now)
	}
}

// refresh is apart so that Refresh is inlined, as recap is for ask.
func (s *Peers) refresh(now time.Duration) {
	s.accounts.apply(now)
	if now >= s.sweepAt {
		s.sweep(now)
	}
}

// replan puts p on its account's plan, under the Accounts' lock.
func (s *Peers) replan(now time.Duration, p *Peer) {
	own, common := p.account.plan, s.terms.Default
	plan := queue.Plan{
		Cap:       own.Cap,
		Guarantee: cmp.Or(own.Guarantee, common.Guarantee),
		Weight:    cmp.Or(own.Weight, common.Weight, 1),
		Burst:     cmp.Or(own.Burst, common.Burst),
	}
	p.Suspended, p.guarantee = own.Suspended, plan.Guarantee
	p.asks = own.Cap == 0 && s.terms.Rate != nil
	p.isNew = p.isNew && !p.account.planned
	p.cushion = int32(min(int64(plan.Guarantee)/8/int64(time.Second/cushion), math.MaxInt32))
	p.fatPerByte = int32(256 * queue.MaxWeight / plan.Weight)

	// A plan's cap is one for all the classes that the peer has packets in.
	bucket := &p.account.cap
	if own.Cap == 0 {
		bucket = &p.ownCap
		plan.Cap = s.defaultCap(p)
	}
	if p.node.Cap != nil {
		*bucket = *p.node.Cap
	}
	p.node.Cap = bucket
	p.node.SetPlan(now, plan)
	if plan.Cap == 0 && !p.asks {
		p.node.Cap = nil // which is quicker
	}
	if p.Packets > 0 {
		s.grew(p)
		s.replace(now, p)
	}
}

// replace moves a peer that has packets to where its new plan says that it waits.
func (s *Peers) replace(now time.Duration, p *Peer) {
	if p.Suspended {
		s.leave(now, p)
		s.suspended.Set(&p.inSuspended, p, 0)
		return
	}
	s.suspended.Remove(&p.inSuspended)
	if p.inLine == 0 || !p.isNew {
		s.newPeers.line.Remove(&p.inLine)
		p.node.Wake(now, p.meanSize())
	}
}

// defaultCap returns the cap of a peer whose plan has none.
func (s *Peers) defaultCap(p *Peer) queue.Rate {
	rate := s.terms.Default.Cap
	if p.asks {
		rate = s.terms.Rate(p.entry.Key())
	}
	if rate <= 0 {
		return 0
	}
	return min(max(rate, p.guarantee), queue.MaxRate)
}

// ask updates the cap of a peer that has it from Terms.Rate.
func (s *Peers) ask(now time.Duration, p *Peer) {
	if p.asks {
		s.recap(now, p)
	}
}

func (s *Peers) recap(now time.Duration, p *Peer) {
	if s.defaultCap(p) != p.node.CapRate() {
		s.accounts.mu.Lock()
		defer s.accounts.mu.Unlock()
		s.replan(now, p)
	}
}

// askHeld asks Terms.Rate about some of the peers that are held, since nothing
// tells when its answer changes.
func (s *Peers) askHeld(now time.Duration) {
	n := s.tree.Held()
	if n > fewPeers {
		n = int(min(tick.Since(now, s.asking.at)/askEvery, time.Duration(n)))
	}
	for ; n > 0 && s.tree.Held() > 0; n-- {
		s.asking = asking{at: now, next: (s.asking.next + 1) % s.tree.Held()}
		s.ask(now, s.tree.HeldAt(s.asking.next).Value.(*Peer))
	}
}

// AskAll asks Terms.Rate about every peer again.
func (s *Peers) AskAll(now time.Duration) {
	for _, p := range s.all {
		s.ask(now, p)
	}
}
