package bandwidth

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/alarm"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/steering"
	"github.com/aqm/aqm/queue"
)

const (
	// A busy path is looked at once for each pair of packets, which is how often TCP
	// acknowledges, but no more often than minLook: a timer is late by half of that.
	pairBytes, minLook = 2 * 1500, 2 * time.Millisecond
	// Reading one connection takes about a tenth of lookCost. Looks are spaced by that
	// much for each connection, and as far as the controller allows for each busy path,
	// so that they take a tenth of a processor.
	lookCost = 20 * time.Microsecond
	// A connection that has moved nothing for stalledAfter, a little over Linux's least
	// timeout of 200 ms, is stuck. A path of such connections is looked at only that often.
	stalledAfter = 250 * time.Millisecond
	// A path that has carried worthKeeping bytes, enough to leave TCP's first two round
	// trips, outlives its connections for as long as the controller remembers it.
	worthKeeping, keepFor = 64 << 10, 10 * time.Second
	// A pause of the process is expected again for pauseMemory, the longest period that
	// Linux allows for a quota of processor time (cpu.max).
	pauseMemory = time.Second
	// The kernel may hold pauseBacklogs times what the path carries in such a pause.
	// Half is lost to backlog.keepNear, and it wakes a writer only once half the rest has gone.
	pauseBacklogs = 4
	// Once the round trip has gained queued, a trial may come, and what the sockets hold unsent
	// would absorb its pause. A write is then at most minLook of what the path delivers.
	queued = 15 * time.Millisecond
)

// A path is the way to one remote host. All connections to the host feed one
// controller, since each alone would take the others' queue for a stranger's.
type path struct {
	all     *paths
	turns   *share.Scheduler
	origin  time.Time
	reserve atomic.Int64 // the unsent bytes that keep the path busy while the process is paused
	longest atomic.Int64 // the most bytes in one write, or zero

	mu      sync.Mutex
	control *autorate.Controller
	loop    steering.Loop[autorate.Sample]
	survey
	alarm  alarm.Alarm
	keeper *time.Timer
	moved  time.Duration // when it last saw any progress
	busy   int64         // what it adds to all.busy
	base   time.Duration // the least round trip

	pause, pausedAt time.Duration // the longest of late, and when it ended
}

func newPath(all *paths) *path {
	control, _ := autorate.New(*all.bounds.Load()) // it is valid
	p := &path{all: all, turns: share.New(0), origin: time.Now(), control: control, loop: steering.New(control, nil)}
	p.alarm.Ring = p.look
	p.loop.Step(0, 0)
	p.turns.Pace(p.pace(), control.Window(), 0)
	return p
}

func (p *path) now() time.Duration { return time.Since(p.origin) }

func (p *path) rate() queue.Rate {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.pace()
}

func (p *path) status() autorate.Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.control.Status()
}

// pace is the controller's rate, up to two windows for each look. No more could be
// sent, and on a very short path a turn would otherwise hold many windows.
func (p *path) pace() queue.Rate {
	return queue.Rate(min(float64(p.loop.Rate()), 2*8*float64(p.control.Window())/minLook.Seconds()))
}

// begin keeps c watched until end, and then until all its bytes have arrived.
func (p *path) begin(c *pacer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c.writes++
	p.watch(c)
	now := p.now()
	if p.alarm.Due() == queue.Never {
		p.loop.Step(now, p.sent) // nothing was sent in the meantime
	}
	if now-p.moved > keepFor { // the controller has forgotten the path too
		p.base = 0
	}
	p.moved = now
	p.setBusy(1)
	p.alarm.SetBy(now, now+p.interval())
}

func (p *path) end(c *pacer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c.writes--
}

// remove is called just before c's socket is closed.
func (p *path) remove(c *pacer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.watched && !c.left {
		p.read(c)
	}
	c.left = true
	switch {
	case p.sent < worthKeeping:
	case p.keeper == nil:
		p.keeper = time.AfterFunc(keepFor, func() { runtime.KeepAlive(p) })
	default:
		p.keeper.Reset(keepFor)
	}
}

func (p *path) interval() time.Duration {
	pair := min(max(p.loop.Rate().Time(pairBytes), minLook), steering.Interval)
	connections := time.Duration(len(p.watched)) * lookCost
	paths := min(time.Duration(p.all.busy.Load())*lookCost, steering.LongestInterval)
	return max(pair, connections, paths)
}

func (p *path) setBusy(busy int64) {
	if busy != p.busy {
		p.all.busy.Add(busy - p.busy)
		p.busy = busy
	}
}

// look tells the controller what the kernel has measured, and paces by its answer.
func (p *path) look() {
	p.mu.Lock()
	defer p.mu.Unlock()
	began, before := p.now(), p.sent+p.delivered
	tolerance := max(p.interval(), steering.Interval)
	late := began - min(p.alarm.Due(), began)
	if late <= tolerance {
		late = 0
	}
	p.alarm.Clear()
	found := p.readAll(began, late > 0)
	now := p.now()

	sample := autorate.Sample{Delay: found.rtt, Delivered: p.delivered}
	switch {
	case found.rtt == queue.Never || now-began > tolerance: // a pause among the readings leaves their time unknown
		p.loop.Step(now, p.sent)
	case late > 0: // the kernel measured it during the pause
		p.loop.Step(max(began-found.age, p.loop.Now()), p.sent, sample)
		p.loop.Step(now, p.sent)
	default:
		p.loop.Step(now, p.sent, sample)
	}
	if late >= p.pause || now-p.pausedAt > pauseMemory {
		p.pause, p.pausedAt = min(late, pauseMemory), now
	}
	p.obey(found.stuck)
	if p.sent+p.delivered != before {
		p.moved = now
	}
	p.plan(now, found.stuck)
}

// obey passes the controller's rate and window on. A process that is being paused may
// also make up the time, and leaves the kernel enough to send in the next pause.
func (p *path) obey(stuck int64) {
	status := p.control.Status()
	delivery := float64(status.Rate) / 8
	p.reserve.Store(int64(pauseBacklogs * p.pause.Seconds() * delivery))
	p.base = min(cmp.Or(p.base, status.RTT), status.RTT)
	var longest int64
	if status.State != autorate.Steering && status.RTT > p.base+queued {
		longest = int64(max(minLook.Seconds()*delivery, pairBytes))
	}
	p.longest.Store(longest)
	p.turns.Pace(p.pace(), p.control.Window()-p.inFlight()+stuck, p.pause)
}

// plan sets the alarm for the next look, if one is needed.
func (p *path) plan(now time.Duration, stuck int64) {
	waiting := len(p.watched)+len(p.orphans) > 0 || p.turns.Usage().Waiting > 0
	stalled := now-p.moved > stalledAfter && p.inFlight() == stuck
	if waiting && !stalled {
		p.setBusy(1)
	} else {
		p.setBusy(0)
	}
	interval := p.interval()
	if stalled {
		interval = stalledAfter
	}
	next, _ := p.loop.Next(interval, waiting) // begin stands in for the total of bytes
	p.alarm.SetBy(now, next)
}
