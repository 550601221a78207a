package admittest

import (
	"sync"
	"time"
)

// A Backend does the work. Beyond its workers, requests queue inside it in order.
type Backend struct {
	Workers int // unlimited if zero
	// From At on, it has Then workers, and work takes Slower times as long. Zero
	// leaves either as it was.
	At     time.Duration
	Then   int
	Slower float64
	// Abandon makes a handler return when its client has gone. The work goes on.
	Abandon bool
}

type pool struct {
	Backend
	start time.Time

	mu      sync.Mutex
	busy    int
	waiting []chan struct{}
}

func (p *pool) changed() bool { return time.Since(p.start) >= p.At }

func (p *pool) do(work time.Duration) {
	turn := make(chan struct{})
	p.update(func() { p.waiting = append(p.waiting, turn) })
	<-turn
	if p.changed() && p.Slower > 0 {
		work = time.Duration(float64(work) * p.Slower)
	}
	time.Sleep(work)
	p.update(func() { p.busy-- })
}

// update makes a change, and then starts all the work that it can.
func (p *pool) update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	workers := p.Workers
	if p.changed() && p.Then > 0 {
		workers = p.Then
	}
	for ; len(p.waiting) > 0 && (workers == 0 || p.busy < workers); p.waiting = p.waiting[1:] {
		p.busy++
		close(p.waiting[0])
	}
}
