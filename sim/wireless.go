package sim

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
)

// The contention window of 802.11b, in slots. It doubles at each retry.
const (
	firstWindow = 32
	lastWindow  = 1024
)

// maxRetries is the most that 802.11 allows.
const maxRetries = 255

// Wireless makes the forward direction of a link a radio channel. It fades for
// the share of the time that the link's Loss gives, and an attempt to send that
// begins during a fade fails. Packets behind one that is being retried wait.
//
// There is one station: nothing collides, and the way back is a wire.
type Wireless struct {
	// Burst is the mean length of a fade. If zero, attempts fail independently.
	Burst time.Duration
	// Retries is how often a failed packet is sent again before it is lost.
	Retries int
	// Slot is the unit of the random wait before each attempt: up to 31 slots,
	// doubling at each retry to 1023. In 802.11b it is 20 µs. If zero there is no wait.
	Slot time.Duration
}

func (w *Wireless) check() error {
	if w == nil {
		return nil
	}
	return cmp.Or(
		check.Range("Burst", w.Burst, 0, maxDelay),
		check.Range("Retries", w.Retries, 0, maxRetries),
		check.Range("Slot", w.Slot, 0, time.Second))
}

// A radio is the transmitter of a Wireless port. Its channel is Gilbert's: clear
// and faded by turns, each for an exponential time.
type radio struct {
	Wireless
	port  *port
	share float64 // of the time that is faded

	faded float64       // the chance that the channel was faded...
	seen  time.Duration // ...at this time
}

// useRadio makes o wireless. The radio takes over its loss.
func (o *port) useRadio(w Wireless) {
	r := &radio{Wireless: w, port: o, share: o.loss, faded: o.loss}
	o.transmitter, o.loss = r.transmit, 0
}

// transmit makes every attempt at the next packet.
func (r *radio) transmit() {
	o := r.port
	p := o.dequeue()
	if p == nil {
		return
	}
	o.unsent, o.unsentAt, o.due = float64(p.meta.Size), o.net.now, o.net.now
	window := firstWindow
	for range 1 + r.Retries {
		o.due += r.Slot * time.Duration(float64(window)*o.random.Float64())
		failed := r.fadedAt(o.due)
		o.due += time.Duration(math.Ceil(o.sendTime(o.due, o.unsent)))
		if !failed {
			o.launch(p)
			return
		}
		window = min(2*window, lastWindow)
	}
	o.net.lose(p)
}

// fadedAt draws the state of the channel at a time after that of the last draw.
func (r *radio) fadedAt(at time.Duration) bool {
	chance := r.share
	if memory := float64(r.Burst) * (1 - r.share); memory > 0 {
		chance += (r.faded - r.share) * math.Exp(-float64(at-r.seen)/memory)
	}
	r.faded, r.seen = 0, at
	if r.port.random.Float64() < chance {
		r.faded = 1
	}
	return r.faded == 1
}
