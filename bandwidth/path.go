package bandwidth

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/tcpinfo"
	"github.com/aqm/aqm/queue"
)

const (
	// A busy path is looked at about once for each pair of packets, within these
	// bounds, and less often if that would spend over a tenth of a processor on it.
	// Many busy paths share that tenth, as far as the controller allows: slowestLook.
	minLook, maxLook = 2 * time.Millisecond, 10 * time.Millisecond
	slowestLook      = 20 * time.Millisecond
	pairBytes        = 3000
	lookCost         = 20 * time.Microsecond
	// A path whose connections have moved nothing for stalledAfter is looked at only
	// that often, until one is written again.
	stalledAfter = 250 * time.Millisecond
	// A lone acknowledgement may have been delayed by the receiver, so its round trip
	// counts only if there has been no better sample for sampleDrought.
	sampleDrought = 100 * time.Millisecond
	// A path that has carried worthKeeping bytes outlives its connections by keepFor.
	worthKeeping, keepFor = 64 << 10, 10 * time.Second
)

// paths finds the path to a host for as long as a connection refers to it.
type paths struct {
	byHost sync.Map // of weak.Pointer[path]
	busy   atomic.Int64
}

func (all *paths) to(host string) *path {
	for {
		known, ok := all.byHost.Load(host)
		if ok {
			if p := known.(weak.Pointer[path]).Value(); p != nil {
				return p
			}
			all.byHost.CompareAndDelete(host, known)
		}
		p := newPath(all)
		ref := weak.Make(p)
		if _, lost := all.byHost.LoadOrStore(host, ref); !lost {
			runtime.AddCleanup(p, func(host string) { all.byHost.CompareAndDelete(host, ref) }, host)
			return p
		}
	}
}

// A path is the way to one remote host. All connections to the host feed one
// controller, since each alone would take the others' queue for a stranger's.
type path struct {
	all    *paths
	turns  *share.Scheduler
	origin time.Time

	mu              sync.Mutex
	control         *autorate.Controller
	watched         []*pacer // those with bytes on their way
	sent, delivered uint64
	orphans         []orphan
	sampled, moved  time.Duration // when it last had a good sample, and last any progress
	timer, keeper   *time.Timer
	due             time.Duration // of the next look; queue.Never for none
	busy            int64         // what it adds to all.busy
}

// An orphan is what a connection had in flight when it was closed.
type orphan struct {
	bytes   uint64
	arrives time.Duration
}

func newPath(all *paths) *path {
	control, _ := autorate.New(autorate.Config{}) // the zero Config is valid
	p := &path{all: all, turns: share.New(0), origin: time.Now(), control: control, due: queue.Never}
	p.turns.Pace(p.pace(), control.Window())
	return p
}

func (p *path) rate() queue.Rate {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.pace()
}

// pace is the controller's rate, up to two windows for each look. No more could be
// sent, and on a very short path a turn would otherwise hold many windows.
func (p *path) pace() queue.Rate {
	return queue.Rate(min(float64(p.control.Rate()), 2*8*float64(p.control.Window())/minLook.Seconds()))
}

// begin keeps c watched until end, and then until all its bytes have arrived.
func (p *path) begin(c *pacer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c.writes++
	if !c.watched && !c.left {
		c.watched, p.watched = true, append(p.watched, c)
	}
	now := time.Since(p.origin)
	if p.due == queue.Never {
		p.control.Advance(now, p.sent) // nothing was sent in the meantime
	}
	p.moved = now
	p.setBusy(1)
	p.lookBy(now, now+p.interval())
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
	own := max(min(max(p.control.Rate().Time(pairBytes), minLook), maxLook), time.Duration(len(p.watched))*lookCost)
	return max(own, min(time.Duration(p.all.busy.Load())*lookCost, slowestLook))
}

func (p *path) setBusy(busy int64) {
	if busy != p.busy {
		p.all.busy.Add(busy - p.busy)
		p.busy = busy
	}
}

func (p *path) lookBy(now, at time.Duration) {
	if at >= p.due {
		return
	}
	if p.due = at; p.timer == nil {
		p.timer = time.AfterFunc(at-now, p.look)
	} else {
		p.timer.Reset(at - now)
	}
}

// read adds what c has sent and delivered to the totals.
func (p *path) read(c *pacer) {
	old := c.info
	info, err := tcpinfo.Read(c.socket)
	if err != nil {
		c.left = true
		return
	}
	info.Sent, info.Delivered = max(info.Sent, old.Sent), max(info.Delivered, old.Delivered)
	p.sent += info.Sent - old.Sent
	p.delivered += info.Delivered - old.Delivered
	c.info = info
	c.congested.Store(info.Unsent > 0)
}

// look tells the controller what the kernel has measured, and paces by its answer.
func (p *path) look() {
	p.mu.Lock()
	defer p.mu.Unlock()
	now, before := time.Since(p.origin), p.sent+p.delivered
	rtt, stuck := p.survey(now)
	for len(p.orphans) > 0 && p.orphans[0].arrives <= now {
		p.delivered, p.orphans = p.delivered+p.orphans[0].bytes, p.orphans[1:]
	}
	p.control.Advance(now, p.sent)
	if rtt != queue.Never {
		p.control.Observe(now, autorate.Sample{Delay: rtt, Delivered: p.delivered})
	}
	quota := p.control.Window() - int64(p.sent-p.delivered) + stuck
	p.turns.Pace(p.pace(), quota)

	if p.sent+p.delivered != before {
		p.moved = now
	}
	switch p.due = queue.Never; {
	case len(p.watched)+len(p.orphans) == 0 && p.turns.Usage().Waiting == 0:
		p.setBusy(0)
	case now-p.moved > stalledAfter && p.sent-p.delivered == uint64(stuck):
		p.setBusy(0)
		p.lookBy(now, now+stalledAfter)
	default:
		p.setBusy(1)
		p.lookBy(now, now+p.interval())
	}
}

// survey reads every watched connection. It returns the least round trip that they
// have just seen, or queue.Never, and the bytes in flight that must not hold up the
// path because their connection is stuck. The kernel reports no timeout for bytes that
// a receiver has discarded and shut its window on.
func (p *path) survey(now time.Duration) (rtt time.Duration, stuck int64) {
	rtt, lone := queue.Never, queue.Never
	p.watched = slices.DeleteFunc(p.watched, func(c *pacer) bool {
		old := c.info
		if !c.left {
			p.read(c)
		}
		inFlight := c.info.Sent - c.info.Delivered
		switch sample := c.info.RTTSince(old); {
		case sample == 0:
		case inFlight == 0 && c.info.PacketsDelivered-old.PacketsDelivered == 1:
			lone = min(lone, sample)
		default:
			rtt, p.sampled = min(rtt, sample), now
		}
		if c.info.Delivered != old.Delivered || old.Sent == old.Delivered {
			c.progressed = now
		}
		if c.left && inFlight > 0 {
			p.orphans = append(p.orphans, orphan{inFlight, now + min(c.info.SRTT, time.Second)})
		} else if c.info.TimedOut || now-c.progressed > stalledAfter+2*c.info.SRTT {
			stuck += int64(inFlight)
		}
		c.watched = !c.left && (c.writes > 0 || inFlight > 0 || c.info.Unsent > 0)
		return !c.watched
	})
	if now-p.sampled > sampleDrought {
		rtt = lone
	}
	return rtt, stuck
}
