// Package testbed runs the kernel's TCP through a discipline, between private
// network namespaces, and measures what its users would feel.
package testbed

import (
	"cmp"
	"context"
	"strconv"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

// fullPacket is the MTU of every device, in bytes.
const fullPacket = 1500

// A Network is one bottleneck and the bulk flows that cross it.
type Network struct {
	Rate  queue.Rate
	RTT   time.Duration
	Flows int
	CC    string // the senders' congestion control, as Linux names it
	ECN   bool   // at the senders, and in each discipline whose spec does not say
	Limit int    // packets, for each discipline whose spec sets none; 0 for its default

	// Duration is how long the flows run. The first third lets them settle and
	// is not measured.
	Duration time.Duration
	// Cold starts all the flows at once, and measures from their first packet.
	Cold bool
	// Paced has the senders spread each window over the round trip.
	Paced bool
	// Autorate makes the bottleneck a modem, whose rate halves for the middle third of
	// the measured time. Each discipline stands before it, at a rate that it finds.
	Autorate bool
}

// Check returns an error that names the first flag that is out of range.
func (n Network) Check() error {
	return cmp.Or(
		check.Range("--rate", n.Rate, 64*queue.Kbit, 10*queue.Gbit),
		check.Range("--rtt", n.RTT, 0, 5*time.Second),
		check.Range("--flows", n.Flows, 1, 1000),
		check.Optional("--limit", n.Limit, 1, 1_000_000),
		check.Optional("--duration", n.Duration, time.Second, time.Hour))
}

func (n Network) settling() time.Duration {
	if n.Cold {
		return 0
	}
	return n.Duration / 3
}

// modem is the queue of a bottleneck that we do not control.
const modem = "fifo limit=1000"

// halved returns when a modem has half its rate, counted from the flows' start.
func (n Network) halved() (from, to time.Duration) {
	third := (n.Duration - n.settling()) / 3
	return n.settling() + third, n.settling() + 2*third
}

// A Trial is a queue to measure.
type Trial struct {
	Spec aqm.Spec
	// Kernel asks for Linux's own tbf with a pfifo under it, and not for Spec.
	Kernel bool
	// Bare asks for the modem of Network.Autorate with nothing before it.
	Bare bool
	// AutoRead has the receiver steer the flows, as bandwidth.Config.AutoRead does.
	AutoRead bool
}

// String returns the trial's name in a table.
func (t Trial) String() string {
	switch {
	case t.Kernel:
		return "kernel tbf+pfifo"
	case t.Bare:
		return "no shaper"
	case t.AutoRead:
		return t.Spec.String() + " + auto-read"
	}
	return t.Spec.String()
}

// A Result is what one Trial gave. A delay is a round trip under load less the
// idle one.
type Result struct {
	Qdisc       string  `json:"qdisc"`
	Real        bool    `json:"real"`
	GoodputMbps float64 `json:"goodput_mbps"`
	DelayP50Ms  float64 `json:"delay_p50_ms"` // of a light flow beside the bulk ones
	DelayP99Ms  float64 `json:"delay_p99_ms"`
	BulkDelayMs float64 `json:"bulk_delay_ms"` // the mean for the bulk flows themselves
	LossPct     float64 `json:"loss_pct"`      // of arrivals at the bottleneck
	MarkPct     float64 `json:"mark_pct"`
	IdleRTTMs   float64 `json:"idle_rtt_ms"`
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-timer.C:
		return nil
	}
}

// probeGap is the mean time between probes. They stay a small share of the
// packets on a slow link.
func (n Network) probeGap() time.Duration {
	return max(20*time.Millisecond, 10*n.Rate.Time(fullPacket))
}

// stagger is the time over which the flows start.
func (n Network) stagger() time.Duration { return min(time.Second, n.settling()/4) }

// spec returns the trial's spec with the network's settings.
func (n Network) spec(t Trial) aqm.Spec {
	spec := t.Spec
	if t.Kernel {
		spec = "fifo"
	}
	if n.Limit != 0 {
		spec = spec.Default("limit", strconv.Itoa(n.Limit))
	}
	if n.ECN {
		spec = spec.Default("ecn", "true")
	}
	return spec
}

// An Unavailable is why this system cannot run real traffic.
type Unavailable struct{ Reason error }

func (u Unavailable) Error() string { return u.Reason.Error() }

// Unwrap returns the reason.
func (u Unavailable) Unwrap() error { return u.Reason }
