package admittest

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/agenda"
)

// An Excess is what a Backend does with requests beyond its workers.
type Excess int

// The kinds of Excess.
const (
	Queues  Excess = iota // in order
	Shares                // all run, more slowly
	Rejects               // they fail at once
)

// quickFailure is how long a request takes to fail at once.
const quickFailure = 200 * time.Microsecond

// A Backend does the work.
type Backend struct {
	Workers int // unlimited if zero
	Excess  Excess
	// Thrash is the time that is lost, under Shares, for each multiple of the workers
	// that runs beyond them, as a share of the useful time.
	Thrash float64
	// Timeout, if set, is the handler's own, after which it fails.
	Timeout time.Duration
	// Abandon makes a handler return when its client has gone.
	Abandon bool
	// Skips drops work whose handler has returned before it began. Other work goes on.
	Skips bool
	// Errors is the share of the requests that fail whatever the load: after their work,
	// or at once under QuickErrors.
	Errors      float64
	QuickErrors bool
	Changes     []Change
}

// A Change gives a Backend other Workers and Errors, and makes work take Slower times
// as long as it was drawn.
type Change struct {
	At             time.Duration
	Workers        int
	Slower, Errors float64
}

type pool struct {
	Backend
	run    *run
	slower float64

	busy    int
	waiting []*Request

	// Under Shares.
	sharing  agenda.Agenda[*Request] // by the progress at which they finish, whose bits are in its order
	progress float64                 // the work that each has had done,
	since    time.Duration           // up to then
	plan     int                     // counts the predictions of the next finish
}

func (p *pool) start(s *run) {
	p.Backend, p.run, p.slower = s.Backend, s, 1
	for _, c := range p.Changes {
		s.after(c.At, func() {
			p.catchUp()
			p.Workers, p.Errors, p.slower = c.Workers, c.Errors, max(c.Slower, 1)
			p.proceed()
		})
	}
}

func (p *pool) full() bool { return p.Workers > 0 && p.busy >= p.Workers }

func (p *pool) take(r *Request) {
	if p.Timeout > 0 {
		p.run.after(p.Timeout, func() { r.end(true) })
	}
	switch {
	case p.run.Streams[r.stream].Cached:
		p.run.after(r.work, func() { r.end(r.broken) })
	case p.Excess == Rejects && p.full(), r.broken && p.QuickErrors:
		p.run.after(quickFailure, func() { r.end(true) })
	case p.Excess == Shares:
		p.catchUp()
		p.sharing.Set(&r.ticket, r, int64(math.Float64bits(p.progress+float64(r.work)*p.slower)))
	default:
		p.waiting = append(p.waiting, r)
	}
	p.proceed()
}

// proceed starts all the work that it can.
func (p *pool) proceed() {
	for len(p.waiting) > 0 && !p.full() {
		r := p.waiting[0]
		p.waiting = p.waiting[1:]
		if r.returned && p.Skips {
			continue
		}
		p.busy++
		p.run.after(time.Duration(float64(r.work)*p.slower), func() {
			p.busy--
			p.proceed()
			r.end(r.broken)
		})
	}
	if p.sharing.Len() > 0 {
		p.predict()
	}
}

// speed returns how fast each request runs under Shares.
func (p *pool) speed() float64 {
	crowding := float64(p.sharing.Len()) / float64(p.Workers)
	if p.Workers == 0 || crowding <= 1 {
		return 1
	}
	return 1 / crowding / min(1+p.Thrash*(crowding-1), 10)
}

func (p *pool) catchUp() {
	p.progress += float64(p.run.now-p.since) * p.speed()
	p.since = p.run.now
}

func (p *pool) predict() {
	p.catchUp()
	p.plan++
	plan, finish := p.plan, math.Float64frombits(uint64(p.sharing.FirstKey()))
	p.run.after(time.Duration(math.Ceil(max(finish-p.progress, 0)/p.speed())), func() {
		if plan == p.plan {
			p.catchUp()
			r := p.sharing.First()
			p.sharing.Remove(&r.ticket)
			p.proceed()
			r.end(r.broken)
		}
	})
}
