package autorate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/steering"
	"github.com/aqm/aqm/queue"
)

// A Link is what a Driver steers. Every *link.Link is one. If it has a method
// SetGrace(time.Duration), the Driver passes it [Controller.Grace].
type Link interface {
	SetRate(queue.Rate) error
	Allow(total uint64)
	OnDepart(func(total uint64, waited time.Duration))
}

// A Driver steers a Link with a [Controller], on the real clock. Any number of
// goroutines may use it. While the Link is idle it sends nothing and sets no timer.
type Driver struct {
	link    Link
	origin  time.Time
	conn    net.PacketConn // nil without a Responder
	anyAddr bool           // conn is the caller's, so its addresses need not be UDP's
	target  atomic.Pointer[net.Addr]

	// The Link's callback shares these. It runs with the Link locked, so it must not take mu.
	sent   atomic.Uint64 // the bytes that samples are to cover
	light  atomic.Uint64 // the rest: without probes, nothing times acknowledgements
	wakeAt atomic.Uint64 // the total of both at which it wakes the goroutine
	waits  *waits        // nil with probes

	timer   *time.Timer
	wake    chan struct{}
	done    chan struct{}
	running sync.WaitGroup

	mu        sync.Mutex
	control   *Controller
	loop      steering.Loop[Sample]
	prober    *prober // nil without probes
	rate      queue.Rate
	allowance uint64
	seenLight uint64 // light at the previous step
	closed    bool
}

// Drive takes over the rate of l until Close. All of l's packets must share one path.
func Drive(l Link, c DriverConfig) (*Driver, error) {
	if l == nil {
		return nil, errors.New("autorate: the Link is nil")
	}
	control, err := New(c.Config)
	if err = cmp.Or(err, c.check()); err != nil {
		return nil, err
	}
	if err := l.SetRate(control.Rate()); err != nil {
		return nil, fmt.Errorf("autorate: %w", err)
	}
	d := &Driver{
		link: l, origin: time.Now(), conn: c.Conn, anyAddr: c.Conn != nil, control: control,
		timer: time.NewTimer(queue.Never), wake: make(chan struct{}, 1), done: make(chan struct{}),
	}
	if c.Responder != nil {
		if c.Conn == nil {
			if d.conn, err = net.ListenUDP("udp", nil); err != nil {
				return nil, errors.Join(fmt.Errorf("autorate: %w", err), l.SetRate(0))
			}
		}
		d.target.Store(&c.Responder)
		c.Send = func(probe []byte) { _, _ = d.conn.WriteTo(probe, *d.target.Load()) } // one that fails is one lost
	}
	if c.Send != nil {
		d.prober = newProber(c.Key, c.Headers)
		d.loop = steering.New(control, d.prober.schedule)
	} else {
		d.waits = new(waits)
		d.loop = steering.New(control, nil)
	}
	l.OnDepart(d.departed)
	d.step(0)
	d.plan()
	d.running.Go(func() { d.run(c.Send, c.RTT) })
	if d.conn != nil {
		d.running.Go(func() { _ = readAll(d.conn, func(b []byte, _ net.Addr) { d.Receive(b) }) }) // reports then stop
	}
	return d, nil
}

func (d *Driver) now() time.Duration { return time.Since(d.origin) }

func (d *Driver) departed(total uint64, waited time.Duration) {
	if d.waits != nil {
		if size := total - d.sent.Load() - d.light.Load(); size < heavy {
			d.light.Add(size)
		} else {
			d.waits.note(d.now(), waited)
		}
	}
	d.sent.Store(total - d.light.Load())
	if total >= d.wakeAt.Load() {
		d.wakeAt.Store(math.MaxUint64)
		d.rouse()
	}
}

func (d *Driver) rouse() {
	select {
	case d.wake <- struct{}{}:
	default:
	}
}

// run takes the steps that no report brings about. It alone calls the user's
// functions, and holds no lock while it does.
func (d *Driver) run(send func([]byte), poll func() time.Duration) {
	defer d.timer.Stop()
	probe := make([]byte, ProbeSize)
	for {
		select {
		case <-d.wake:
		case <-d.timer.C:
		case <-d.done:
			return
		}
		if poll != nil {
			d.stepWithRTT(poll())
		} else if d.stepWithProbe(probe) {
			send(probe)
		}
	}
}

// stepWithProbe fills in a probe if one is due.
func (d *Driver) stepWithProbe(b []byte) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.step(d.now())
	probe, due := d.loop.Probe()
	if due {
		d.prober.fill(b, probe)
	}
	d.plan()
	return due
}

func (d *Driver) stepWithRTT(rtt time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := d.now()
	if path := d.waits.sample(now, rtt); path > 0 {
		d.step(now, Sample{Delay: path})
	} else {
		d.step(now)
	}
	d.plan()
}

// step advances the Controller, and makes the Link obey it.
func (d *Driver) step(now time.Duration, samples ...Sample) {
	if d.closed {
		return
	}
	d.loop.Step(now, d.sent.Load(), samples...)
	if rate := d.loop.Rate(); rate != d.rate {
		d.rate = rate
		_ = d.link.SetRate(rate) // a discipline that refuses a rate keeps the last
	}
	if allowance := d.withLight(d.loop.Allowance()); allowance != d.allowance {
		d.allowance = allowance
		d.link.Allow(allowance)
	}
	d.loop.Advise(d.link)
}

// withLight turns one of the Controller's totals into the Link's.
func (d *Driver) withLight(sent uint64) uint64 {
	return sent + min(d.light.Load(), math.MaxUint64-sent)
}

// plan arranges the next step.
func (d *Driver) plan() {
	interval, busy := steering.Interval, false
	if d.waits != nil {
		light := d.light.Load()
		interval, busy = pollEvery, light != d.seenLight || d.waits.expects(d.loop.Now())
		d.seenLight = light
	}
	at, sent := d.loop.Next(interval, busy)
	if at == queue.Never || d.closed {
		d.timer.Stop()
	} else {
		d.timer.Reset(at - d.loop.Now())
	}
	wakeAt := d.withLight(sent)
	d.wakeAt.Store(wakeAt)
	if !d.closed && d.withLight(d.sent.Load()) >= wakeAt {
		d.rouse()
	}
}

// Receive takes a datagram that may be a report on a probe, and says whether it
// has the form of one. A report that is forged, replayed or overtaken by a newer
// one changes nothing, and so does any report to a nil Driver.
func (d *Driver) Receive(datagram []byte) bool {
	if !hasForm(datagram, reportMark) {
		return false
	}
	if d == nil || d.prober == nil {
		return true
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	now := d.now()
	if s, ok := d.prober.check(datagram, now); ok {
		d.step(now, s)
		d.plan()
	}
	return true
}

// PathChanged tells the Driver that the Link's packets now take another path, as when
// a peer roams. It forgets what it has learned, and ignores reports and round trips of
// what it sent before. Probes go to responder from now on, or if that is nil to where
// they went. After an error nothing has changed.
func (d *Driver) PathChanged(responder net.Addr) error {
	_, udp := responder.(*net.UDPAddr)
	switch {
	case responder == nil:
	case d.conn == nil:
		return errors.New("autorate: the Driver was made without a Responder, so it cannot be given another")
	case !udp && !d.anyAddr:
		return notUDP(responder)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if responder != nil {
		d.target.Store(&responder)
	}
	now, sent := d.now(), d.sent.Load()
	d.loop.Step(now, sent) // so that all bytes on the old path are written off
	d.control.Reset()
	if d.prober != nil {
		d.prober.schedule.Restart(sent)
	} else {
		d.waits.restart(now)
	}
	d.step(now)
	d.plan()
	return nil
}

// Status returns the state of the path, with its rate and round trip. While the Link
// is idle it stays as it last was.
func (d *Driver) Status() Status {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.control.Status()
}

// Report implements [queue.Reporter] with the Controller's values.
func (d *Driver) Report(emit func(name string, value float64)) {
	type value struct {
		name  string
		value float64
	}
	var values []value // emit may call the Driver
	d.mu.Lock()
	d.control.Report(func(name string, v float64) { values = append(values, value{name, v}) })
	d.mu.Unlock()
	for _, v := range values {
		emit(v.name, v.value)
	}
}

// Close stops the Driver and waits for its goroutines. The Link is left with no
// rate and no bound. Close may be called again.
func (d *Driver) Close() (err error) {
	d.mu.Lock()
	again := d.closed
	d.closed = true
	d.mu.Unlock()
	if again {
		return nil
	}
	close(d.done)
	if d.conn != nil {
		err = d.conn.Close()
	}
	d.running.Wait()
	d.link.OnDepart(nil)
	if g, ok := d.link.(steering.Graceful); ok {
		g.SetGrace(0)
	}
	return errors.Join(err, d.link.SetRate(0))
}
