package bandwidth

import (
	"sync"
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

// A pace holds a lane to the rate and the window of its path. It is the autorate.Link of
// the path's Driver. The nil pace holds nothing back.
type pace struct {
	lane    *lane
	ceiling queue.Rate // zero for none

	mu       sync.Mutex // taken after the Driver's lock and the Link's
	rate     queue.Rate
	grace    time.Duration
	window   shaper.Window
	onDepart func(total uint64, waited time.Duration)
	clock    shaper.Bucket
	pacing   bool // only the clock keeps the lane waiting, so time that it loses is made up
	free     bool // only the ceiling holds, whatever the Driver says
	held     bool // the lane waits for the clock or the window
}

func (p *pace) SetRate(rate queue.Rate) error {
	p.change(func() { p.rate = rate })
	return nil
}

func (p *pace) Allow(total uint64)       { p.change(func() { p.window.Allow(total) }) }
func (p *pace) SetGrace(d time.Duration) { p.change(func() { p.grace = d }) }

func (p *pace) OnDepart(f func(total uint64, waited time.Duration)) {
	p.change(func() { p.onDepart, p.window = f, shaper.Window{} })
}

// setFree needs the endpoint's lock too, so either lock will do to read free.
func (p *pace) setFree(free bool) {
	if free != p.free {
		p.change(func() { p.free = free })
	}
}

func (p *pace) change(set func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	set()
	if p.held && (p.window.Open() || p.free) {
		p.lane.Notify()
	}
}

// opens returns when the lane may send, given whether it has a datagram and the credit.
func (p *pace) opens(now time.Duration, wants bool) time.Duration {
	switch {
	case p != nil:
		return p.pacedOpens(now, wants)
	case wants:
		return now
	}
	return queue.Never
}

func (p *pace) pacedOpens(now time.Duration, wants bool) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !wants || !p.window.Open() && !p.free {
		p.pacing, p.held = false, wants
		return queue.Never
	}
	rate, grace := p.rate, p.grace
	if p.free {
		rate, grace = p.ceiling, 0
	}
	p.lane.fq.SetGrace(grace)
	if rate != p.clock.Rate() {
		p.clock.Set(now, rate, 0)
		_ = p.lane.fq.Reconfigure(now, queue.Settings{Rate: rate}) // a discipline that refuses a rate keeps the last
	}
	if !p.pacing {
		p.clock.Wake(now)
	}
	p.pacing, p.held = true, p.clock.Next() > now
	return max(now, p.clock.Next())
}

func (p *pace) arrive(size uint32) {
	if p != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.window.Arrive(size)
	}
}

func (p *pace) depart(now time.Duration, size uint32, waited time.Duration) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.clock.Take(now, int64(size))
	p.window.Depart(size, uint64(size))
	if p.onDepart != nil {
		p.onDepart(p.window.Sent(), waited)
	}
}
