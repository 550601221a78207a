package link

import (
	"cmp"
	"errors"
	"math"
	"sync"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

// ErrClosed is the error for sending on a closed Link, and for receiving from one
// that is closed and empty.
var ErrClosed = errors.New("link: closed")

// Config describes a Link. With the zero Config packets leave as fast as they
// are received, and Send never blocks.
type Config struct {
	// Rate is the most that the link carries; zero for no limit. The Qdisc is
	// told of it.
	Rate queue.Rate
	// Overhead is the bytes that each packet costs beyond its Size, such as 38
	// for IP on Ethernet.
	Overhead int
	// Framing is for a line that pads packets or cuts them into cells, as DSL and
	// cable do. Overhead is added to its own.
	Framing queue.Framing
	// CatchUp is how far a late receiver may fall behind Rate and still make it
	// up, and so the longest burst. The default, 20 ms, rides out a busy
	// scheduler. Time with nothing to send is not made up, unless the late
	// receiver may have kept the sender waiting: for room, or behind a Conn or a TUN for answers.
	CatchUp time.Duration
	// Backpressure makes Send wait for room instead of overflowing the queue. The
	// law still drops or marks; for no loss at all use a Qdisc without one. Senders take
	// their turns in order, but one that waits on its own flow's limit holds up no other.
	Backpressure bool
}

// A Link is a Qdisc that any number of goroutines may use at once.
type Link[T any] struct {
	origin       time.Time
	framing      queue.Framing
	catchUp      time.Duration
	backpressure bool

	scratch sync.Pool // for sendUnsized

	mu     sync.Mutex
	qdisc  queue.Qdisc[T]
	single *queue.Queue[T] // the same, if it is one
	fitter fitter[T]       // likewise
	now    time.Duration   // the latest time that the Qdisc was shown
	closed bool            // to senders
	delays *queue.Delays   // made at the first departure

	readings  readings
	senders   waiters[T]
	receivers receivers[T]

	allowance *allowance // only once OnDepart has been called
	clock     shaper.Clock
	meter     *meter        // only after the rate was removed
	held      time.Duration // how much too long a late receiver last kept a sender waiting
	departed  departed[T]
	one       [1]queue.Item[T] // for calls on one packet; a field so that it does not escape

	carrier carrier[T] // nil unless sockets or devices use the Link
	loans   loans
	rested  time.Duration // the carrier takes nothing before then

	onDrop func(T, queue.Meta, queue.Reason)
	lost   [queue.Flushed + 1]queue.Count // by reason, after they had left the Qdisc
}

// New returns a Link that takes q over. Nothing else may use q afterwards.
func New[T any](q queue.Qdisc[T], c Config) (*Link[T], error) {
	if q == nil {
		return nil, errors.New("link: the Qdisc is nil")
	}
	if err := check.All("link",
		checkRate(c.Rate),
		check.Range("Overhead", c.Overhead, 0, math.MaxUint16),
		c.Framing.Check(),
		check.Period("CatchUp", c.CatchUp),
	); err != nil {
		return nil, err
	}
	if c.Rate != 0 {
		if err := q.Reconfigure(0, queue.Settings{Rate: c.Rate}); err != nil {
			return nil, err
		}
	}
	c.Framing.Overhead += c.Overhead
	single, _ := q.(*queue.Queue[T])
	l := &Link[T]{
		origin:       time.Now(),
		framing:      c.Framing,
		catchUp:      cmp.Or(c.CatchUp, shaper.CatchUp),
		backpressure: c.Backpressure,
		qdisc:        q,
		single:       single,
		fitter:       fitterOf(q),
		clock:        shaper.New(c.Rate),
	}
	l.receivers.alarm.Ring = l.ring
	l.readings.alarm.Ring = l.stopSharing
	l.watchPlans()
	return l, nil
}

func checkRate(r queue.Rate) error { return check.Optional("Rate", r, queue.Bit, queue.MaxRate) }

// OnDrop sets the function that receives every dropped packet. Use it instead of
// the Qdisc's own, which misses packets that Close finds on their way to a
// receiver. It runs with the Link locked: it must be quick, and must not call the
// Link.
func (l *Link[T]) OnDrop(f func(v T, m queue.Meta, why queue.Reason)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.setOnDrop(f)
}

func (l *Link[T]) setOnDrop(f func(T, queue.Meta, queue.Reason)) {
	l.onDrop = f
	if l.carrier != nil {
		l.onDrop = func(v T, m queue.Meta, why queue.Reason) {
			if f != nil {
				f(v, m, why)
			}
			l.carrier.reclaim(v)
		}
	}
	l.qdisc.OnDrop(l.onDrop)
}

// CloseSend is like closing a channel. Send returns ErrClosed from now on, also
// where it is waiting; Recv returns what is queued and then ErrClosed.
func (l *Link[T]) CloseSend() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closeSend()
}

func (l *Link[T]) closeSend() {
	if l.carrier != nil && !l.closed {
		l.carrier.sendClosed()
	}
	l.closed = true
	l.senders.wakeAll()
	l.wakeReceiver()
}

// finished reports whether there will never be another packet to receive.
func (l *Link[T]) finished() bool { return l.closed && l.qdisc.Len() == 0 && l.departed.len() == 0 }

// Close ends the Link at once. Queued packets have been through the drop
// callback, as Flushed, when it returns; Send and Recv return ErrClosed. It may
// be called again, and always returns nil.
func (l *Link[T]) Close() error {
	now := l.lock()
	defer l.mu.Unlock()
	l.closeSend()
	l.dropAll(now)
	return nil
}

func (l *Link[T]) dropAll(now time.Duration) {
	for l.departed.len() > 0 {
		l.dropDeparted(l.departed.pop(), queue.Flushed, 0)
	}
	l.qdisc.Flush(now)
	l.wakeReceiver()
}

// dropDeparted drops a packet that the Qdisc has counted as sent. The time that it
// waited there is zero if it is not known.
func (l *Link[T]) dropDeparted(item queue.Item[T], why queue.Reason, waited time.Duration) {
	l.lost[why].Add(item.Meta)
	hooks.Unsend(l.qdisc, item.Meta, waited)
	if l.onDrop != nil {
		l.onDrop(item.Value, item.Meta, why)
	}
}

// lock locks the Link and returns the time, read after any wait for the lock.
func (l *Link[T]) lock() time.Duration {
	l.mu.Lock()
	return max(time.Since(l.origin), l.now) // as elapsed, which would cost each packet a call
}

// elapsed returns the time on the real clock, which is never before the Qdisc's.
func (l *Link[T]) elapsed() time.Duration { return max(time.Since(l.origin), l.now) }
