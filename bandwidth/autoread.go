package bandwidth

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/bandwidth/internal/rwnd"
	"github.com/aqm/aqm/internal/alarm"
	"github.com/aqm/aqm/internal/steering"
	"github.com/aqm/aqm/internal/tcpinfo"
)

// wakeBytes make a connection active: about a packet, and more than a request or a keep-alive.
const wakeBytes = 1200

// A line is the link by which a group of hosts reach this end. Under Config.AutoRead one
// controller steers all that come over it, since each alone would take the others' queue
// for a stranger's.
type line struct {
	origin time.Time

	looking sync.Mutex // held throughout a look, and taken before mu
	seen    []sight

	mu     sync.Mutex // never held over a system call
	rules  *rwnd.Line
	active []*download
	told   []*rwnd.Download // of each of those
	alarm  alarm.Alarm
}

// A sight is what one look found of a download, and the window that it decided on.
type sight struct {
	download *download
	info     tcpinfo.Reception
	err      error
	window   int
}

// The groups of hosts. A quick neighbour would hide the queue of the way to the Internet.
const (
	internet = iota
	privateNetwork
	thisHost
	groups
)

func groupOf(host string) int {
	addr, _ := netip.ParseAddr(host) // what is no address is of no special kind
	switch {
	case addr.IsLoopback():
		return thisHost
	case addr.IsPrivate() || addr.IsLinkLocalUnicast():
		return privateNetwork
	}
	return internet
}

func (l *Limiter) lineTo(host string) *line {
	l.lock()
	defer l.mu.Unlock()
	group := groupOf(host)
	if l.lines[group] == nil {
		n := &line{origin: time.Now(), rules: rwnd.NewLine()}
		n.alarm.Ring = n.look
		l.lines[group] = n
	}
	return l.lines[group]
}

// A download is a connection on a line.
type download struct {
	line   *line
	intake *intake
	unseen atomic.Int64 // the bytes that have been read while it was not active
	active atomic.Bool

	// The line's lock guards these.
	*rwnd.Download
	info    tcpinfo.Reception
	read    time.Duration // when that was
	arrived uint64
}

// startAutoRead gives c its source, and puts it on a line unless its round trips cannot be known.
func (c *Conn) startAutoRead(l *Limiter) {
	source, in := &source{host: hostOf(c.socket)}, c.in.intake
	c.seat.source = source
	if in == nil {
		return
	}
	info, known := in.describe()
	if !known || !info.Timestamps || info.MinRTT == 0 {
		return
	}
	source.line = l.lineTo(source.host)
	in.download = &download{line: source.line, intake: in}
	source.line.open(in.download, source.host, info)
}

func (n *line) now() time.Duration { return time.Since(n.origin) }

func (n *line) status() autorate.Status {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.rules.Status()
}

// open gives d its first window. It must come before d's first read.
func (n *line) open(d *download, host string, info tcpinfo.Reception) {
	n.mu.Lock()
	d.Download = n.rules.Open(n.now(), host, info.MinRTT)
	d.Tell(rwnd.Report{Segment: info.Largest})
	n.rules.Rest(d.Download)
	window := d.Window()
	n.mu.Unlock()
	d.intake.steer(window)
}

// notice is told of each read of d, which may be nil.
func (d *download) notice(bytes int) {
	if d != nil && !d.active.Load() && d.unseen.Add(int64(bytes)) >= wakeBytes {
		d.line.wake(d)
	}
}

func (n *line) wake(d *download) {
	d.unseen.Store(0)
	info, err := tcpinfo.ReadReception(d.intake.socket)
	n.mu.Lock()
	defer n.mu.Unlock()
	if err != nil || d.active.Swap(true) {
		return
	}
	now := n.now()
	d.info, d.read, d.arrived = info, now, info.Received
	n.rules.Wake(now, d.Download, d.arrived)
	n.active = append(n.active, d)
	n.alarm.SetBy(now, now+n.interval())
}

// interval is shorter while the controller holds traffic back, since the windows must then
// follow its rate. See lookCost.
func (n *line) interval() time.Duration {
	interval := steering.Interval
	if n.rules.Holding() {
		interval /= 2
	}
	return max(interval, time.Duration(len(n.active))*2*lookCost)
}

// look tells the rules what the kernel has measured, and sets the windows by their answer.
func (n *line) look() {
	n.looking.Lock()
	defer n.looking.Unlock()
	n.mu.Lock()
	now := n.now()
	for _, d := range n.active {
		n.seen = append(n.seen, sight{download: d})
	}
	n.mu.Unlock()

	for i := range n.seen {
		s := &n.seen[i]
		s.info, s.err = tcpinfo.ReadReception(s.download.intake.socket)
	}
	n.decide(now)
	for _, s := range n.seen {
		s.download.intake.steer(s.window)
	}
	clear(n.seen)
	n.seen = n.seen[:0]
}

// decide gives each sight its window. Downloads that have woken since wait for the next look.
func (n *line) decide(now time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.seen {
		d := s.download
		if s.err == nil && d.tell(now, s.info) {
			n.told = append(n.told, d.Download)
		} else {
			n.rules.Rest(d.Download)
			d.active.Store(false)
		}
	}
	n.active = slices.DeleteFunc(n.active, func(d *download) bool { return !d.active.Load() })
	if len(n.told) > 0 {
		n.rules.Step(now, n.told)
	}
	clear(n.told)
	n.told = n.told[:0]
	for i := range n.seen {
		n.seen[i].window = n.seen[i].download.bound()
	}
	n.alarm.Clear()
	if len(n.active) > 0 {
		n.alarm.SetBy(n.now(), now+n.interval())
	}
}

// tell reports whether d is still active.
func (d *download) tell(now time.Duration, info tcpinfo.Reception) bool {
	if d.intake.closed.Load() || info.Segments == d.info.Segments && d.Idle(now) {
		return false
	}
	d.arrived = info.ArrivedSince(d.info, d.arrived)
	d.Tell(rwnd.Report{
		Arrived: d.arrived, RTT: info.RTTSince(d.info, now-d.read), Smoothed: info.RTT,
		Offered: info.Offered, Segment: info.Largest,
	})
	d.info, d.read = info, now
	return true
}

// bound adds the bytes that wait behind a lost segment. They take up window, and no longer the line.
func (d *download) bound() int {
	if d.Window() == 0 || !d.active.Load() {
		return d.Window()
	}
	return d.Window() + int(min(d.arrived-d.info.Received, uint64(4*d.Window())))
}
