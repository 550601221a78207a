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

	"github.com/aqm/aqm/queue"
)

const (
	// lookEvery is the longest that a busy Driver goes without a look at its Controller.
	lookEvery = 10 * time.Millisecond
	// A transport is asked for its round trip every pollEvery, until pollFor after
	// the last packet left.
	pollEvery, pollFor = 4 * time.Millisecond, time.Second
	// While its figures could hide a queue of vagueFrom, a starting rate rises only once in vagueStep.
	vagueFrom, vagueStep = 12 * time.Millisecond, 250 * time.Millisecond
)

// A Link is what a Driver steers. Every *link.Link is one.
type Link interface {
	SetRate(queue.Rate) error
	Allow(total uint64)
	OnDepart(func(total uint64, waited time.Duration))
}

// A Driver steers a Link with a [Controller], on the real clock. Any number of
// goroutines may use it. While the Link is idle it sends nothing and sets no timer.
type Driver struct {
	link   Link
	origin time.Time
	conn   net.PacketConn

	// The Link's callback shares these. It runs with the Link locked, so it must not take mu.
	sent   atomic.Uint64 // the bytes that samples are to cover
	light  atomic.Uint64 // the rest: without probes, nothing times acknowledgements
	wakeAt atomic.Uint64 // the total at which it wakes the goroutine
	waits  *waits        // only without probes

	wake    chan struct{}
	done    chan struct{}
	running sync.WaitGroup

	mu        sync.Mutex
	control   *Controller
	prober    *prober // nil without probes
	rate      queue.Rate
	raised    time.Duration // when the rate last was free to rise
	vague     bool
	allowance uint64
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
	if c.Responder != nil {
		if c.Conn == nil {
			if c.Conn, err = net.ListenUDP("udp", nil); err != nil {
				return nil, errors.Join(fmt.Errorf("autorate: %w", err), l.SetRate(0))
			}
		}
		c.Send = func(probe []byte) { _, _ = c.Conn.WriteTo(probe, c.Responder) } // one that fails is one lost
	}
	d := &Driver{link: l, origin: time.Now(), conn: c.Conn, control: control, wake: make(chan struct{}, 1), done: make(chan struct{})}
	if c.Send != nil {
		d.prober = newProber(c.Key, c.Headers)
	} else {
		d.waits = new(waits)
	}
	l.OnDepart(d.departed)
	d.steer()
	d.running.Go(func() { d.run(c.Send, c.RTT) })
	if c.Conn != nil {
		d.running.Go(func() { _ = readAll(c.Conn, func(b []byte, _ net.Addr) { d.Receive(b) }) }) // reports then stop
	}
	return d, nil
}

func (d *Driver) departed(total uint64, waited time.Duration) {
	if d.waits != nil {
		if size := total - d.sent.Load() - d.light.Load(); size < heavy {
			d.light.Add(size)
		} else {
			d.waits.note(time.Since(d.origin), waited)
		}
	}
	if d.sent.Store(total - d.light.Load()); total >= d.wakeAt.Load() {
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

// run keeps the Controller's time, and sends the probes or polls the transport.
func (d *Driver) run(send func([]byte), poll func() time.Duration) {
	timer := time.NewTimer(lookEvery)
	defer timer.Stop()
	probe := make([]byte, ProbeSize)
	var polled time.Duration
	for seen := uint64(0); ; {
		select {
		case <-d.wake:
		case <-timer.C:
		case <-d.done:
			return
		}
		if poll != nil {
			if rtt := poll(); rtt != polled && rtt > 0 { // the same again is no news, as in an outage
				polled = rtt
				d.observeRTT(rtt)
			}
		}
		probing, sleep := d.look(probe, &seen)
		if probing {
			send(probe)
		}
		if timer.Stop(); sleep != queue.Never {
			timer.Reset(sleep)
		}
	}
}

// look steers the Link, fills in a probe if one is due, and says when to look
// again. Seen is the bytes sent at the previous look.
func (d *Driver) look(probe []byte, seen *uint64) (probing bool, sleep time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	now, sent := d.advance()
	d.steer()
	stalled, total := sent >= d.control.Allowance(), sent+d.light.Load()
	sleep, wakeAt := queue.Never, total+1
	if total != *seen || stalled {
		sleep, wakeAt = lookEvery, math.MaxUint64
	}
	if p := d.prober; p != nil {
		next, due := p.next(sent, stalled)
		if probing = due && next <= now; probing {
			p.fill(probe, now, sent)
		} else if due {
			sleep = min(sleep, next-now)
		}
		if full := p.schedule.Full(); full > sent {
			wakeAt = min(wakeAt, full)
		}
	} else if stalled || now < d.waits.latest()+pollFor {
		sleep = pollEvery
	}
	*seen = total
	if d.wakeAt.Store(wakeAt); d.sent.Load()+d.light.Load() >= wakeAt {
		d.rouse()
	}
	return probing, sleep
}

func (d *Driver) advance() (now time.Duration, sent uint64) {
	now, sent = time.Since(d.origin), d.sent.Load()
	d.control.Advance(now, sent)
	return now, sent
}

// steer makes the Link obey the Controller.
func (d *Driver) steer() {
	if d.closed {
		return
	}
	rate, now := d.control.Rate(), d.control.clock
	if !d.vague || now-d.raised >= vagueStep {
		d.raised = now
	} else if d.control.starting {
		rate = min(rate, d.rate)
	}
	if rate != d.rate {
		d.rate = rate
		_ = d.link.SetRate(rate) // a discipline that refuses a rate keeps the last
	}
	if allowance := d.control.Allowance() + d.light.Load(); allowance != d.allowance {
		d.allowance = allowance
		d.link.Allow(allowance)
	}
}

// Receive takes a datagram that may be a report on a probe, and says whether it
// has the form of one. A report that is forged, replayed or overtaken by a newer
// one changes nothing, and so does any report to a nil Driver.
func (d *Driver) Receive(datagram []byte) bool {
	if !hasForm(datagram, reportMark) {
		return false
	} else if d == nil {
		return true
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.prober != nil {
		if s, ok := d.prober.check(datagram, time.Since(d.origin)); ok {
			now, _ := d.advance()
			d.observe(now, s)
		}
	}
	return true
}

// observeRTT takes a transport's round trip.
func (d *Driver) observeRTT(rtt time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	now, _ := d.advance()
	if path, hidden := d.waits.beyond(now, rtt); path > 0 {
		d.vague = hidden > vagueFrom
		d.observe(now, Sample{Delay: path})
	}
}

func (d *Driver) observe(now time.Duration, s Sample) {
	d.control.Observe(now, s)
	if d.steer(); d.sent.Load() >= d.control.Allowance() {
		d.rouse()
	}
}

// Report implements [queue.Reporter] with the Controller's values.
func (d *Driver) Report(emit func(name string, value float64)) {
	d.mu.Lock()
	control := *d.control
	d.mu.Unlock()
	control.Report(emit)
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
	return errors.Join(err, d.link.SetRate(0))
}
