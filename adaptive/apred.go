package adaptive

import (
	"cmp"
	"errors"
	"math"
	"time"
	"unique"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/handshake"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
)

const (
	// What AP-RED assumes until it has measured.
	assumedFlows = 10
	assumedRTT   = 100 * time.Millisecond

	apredInterval = time.Second
	// largestACK is the size in bytes up to which a packet does not make its flow
	// count: a stream of acknowledgements does not slow down when it loses some.
	largestACK = 100
	// trickle is the most packets in an interval for which no census is allocated.
	trickle = 4
	// leastMax is the lowest Max, in packets, that is derived.
	leastMax = 15
	// longestMemory bounds the average's time constant, in round trips.
	longestMemory = 50
)

// APREDConfig describes an APRED law. The zero APREDConfig measures everything.
type APREDConfig struct {
	// RED describes the law that is retuned, and holds the common fields. Its
	// Target, Min, Max, MaxP and Weight stay as they are where they are set.
	// Its Interval, a second by default, is the time between retunings. It takes
	// no Rule.
	RED red.Config
	// Baseline is what the parameters are scaled from; DefaultBaseline if zero.
	Baseline Baseline

	// Flows (N) is counted from [queue.Meta.Flow] if zero.
	Flows int
	// RTT (R) is the round trip without the wait in this queue. If zero it is
	// measured from packets that have [queue.Meta.SYN] set, and from calls to
	// ObserveRTT; until the first sample it is taken as 100 ms.
	RTT time.Duration

	// Reserve allocates the 400 bytes for counting flows at once, and not when there
	// is first more than a trickle.
	Reserve bool
}

func (c *APREDConfig) check() error {
	var rule error
	if c.RED.Rule != nil {
		rule = errors.New("RED.Rule is set; it must be nil, since AP-RED sets max_p itself")
	}
	p, n := c.Baseline.Params, c.Baseline.Network
	return check.All("apred", rule,
		check.Optional("Flows", c.Flows, 1, 1e9),
		check.Period("RTT", c.RTT),
		check.Range("Baseline.Params.Min", p.Min, 0, queue.MaxPackets-1),
		check.Range("Baseline.Params.Max", p.Max, p.Min+1, queue.MaxPackets),
		check.Range("Baseline.Params.MaxP", p.MaxP, 1e-9, 1),
		check.Range("Baseline.Params.Weight", p.Weight, 1e-12, 1),
		check.Range("Baseline.Network.Flows", n.Flows, 1, 1e9),
		check.Range("Baseline.Network.RTT", n.RTT, tick.MinPeriod, tick.MaxPeriod),
		check.Range("Baseline.Network.PacketRate", n.PacketRate, 1e-6, 1e15))
}

// APRED is Chen's Auto-Parameterization RED. It measures the number of flows, the
// round trip and the capacity, and retunes all four of RED's parameters to them
// with [Baseline.Retune]. It serves one queue.
type APRED struct {
	law        *red.Law
	next       time.Duration
	queued     int         // packets, at the last arrival
	data       queue.Count // this interval's packets, other than acknowledgements
	census     *census     // nil until there is more than a trickle
	handshakes handshake.Timer

	network  pi.Network
	dataSize float64 // the mean size of a data packet in bytes; zero if unknown
	sum      float64 // of this interval's round trips, in seconds
	samples  float64
	counted  bool // network.Flows is a measurement
	timed    bool // and so is network.RTT
	given    given
	interval time.Duration
	capacity float64                 // of the queue, in packets
	baseline unique.Handle[Baseline] // idle queues share it
}

// given says what the configuration has fixed.
type given struct{ flows, rtt, thresholds, maxP, weight bool }

// NewAPRED returns an AP-RED law.
func NewAPRED(c APREDConfig) (*APRED, error) {
	c.Baseline = cmp.Or(c.Baseline, DefaultBaseline())
	if err := c.check(); err != nil {
		return nil, err
	}
	law, err := red.New(c.RED)
	if err != nil {
		return nil, err
	}
	a := &APRED{
		law:     law,
		next:    -queue.Never,
		network: pi.Network{Flows: float64(cmp.Or(c.Flows, assumedFlows)), RTT: cmp.Or(c.RTT, assumedRTT)},
		given: given{
			flows: c.Flows != 0, rtt: c.RTT != 0, maxP: c.RED.MaxP != 0,
			weight:     c.RED.Weight != 0 || c.RED.TimeConstant != 0,
			thresholds: cmp.Or(c.RED.Target, c.RED.Min, c.RED.Max) != queue.Size{},
		},
		interval: cmp.Or(c.RED.Interval, apredInterval),
		baseline: unique.Make(c.Baseline),
		capacity: queue.MaxPackets,
	}
	if c.Reserve && !a.given.flows {
		a.census = new(census)
	}
	a.retune()
	return a, nil
}

// Stage implements [queue.Law].
func (*APRED) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (a *APRED) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return a.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (a *APRED) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	a.queued = b.Packets
	if now >= a.next {
		a.measure(now, b)
		a.retune()
	}
	if m.Size > largestACK {
		a.data.Add(m)
		a.enrol(m.Flow)
	}
	if a.handshakes.Concerns(m) {
		a.ObserveRTT(a.handshakes.Observe(now, m))
	}
	verdict := a.law.MarkWeighted(now, m, b, weight)
	if verdict != queue.Pass {
		a.followLimit(b)
	}
	return verdict
}

// followLimit retunes at once, and not at the interval's end, if the limit has
// been raised well past the one that the thresholds were fitted to.
func (a *APRED) followLimit(b *queue.Backlog) {
	gauge := a.law.Gauge()
	if capacity := min(gauge.Capacity(b), queue.MaxPackets); capacity > 2*a.capacity {
		a.capacity = capacity
		a.retune()
	}
}

// Probability implements [queue.Probabilistic].
func (a *APRED) Probability() float64 { return a.law.Probability() }

// ObserveRTT implements [queue.RTTObserver].
func (a *APRED) ObserveRTT(rtt time.Duration) {
	if rtt > 0 && !a.given.rtt {
		gauge := a.law.Gauge()
		a.sum += min(rtt, tick.MaxPeriod).Seconds() - float64(a.queued)/gauge.PacketRate()
		a.samples++
	}
}

// measure ends an interval and updates the estimates of N and R.
func (a *APRED) measure(now time.Duration, b *queue.Backlog) {
	gauge := a.law.Gauge()
	a.capacity = min(gauge.Capacity(b), queue.MaxPackets)
	// Every flow must have had the time to send.
	a.next = tick.Add(now, max(a.interval, 2*a.network.RTT))
	a.countFlows()
	if a.data.Packets > 0 {
		a.dataSize, a.data = float64(a.data.Bytes)/float64(a.data.Packets), queue.Count{}
	}
	if a.samples > 0 {
		a.network.RTT = tick.Period(smooth(a.network.RTT.Seconds(), max(0, a.sum/a.samples), &a.timed))
		a.sum, a.samples = 0, 0
	}
}

// enrol shows a flow to the census.
func (a *APRED) enrol(flow uint32) {
	if a.census == nil {
		if a.given.flows || a.data.Packets <= trickle {
			return
		}
		a.census = new(census)
	}
	a.census.add(flow)
}

// countFlows updates N. A count that is near it is mostly noise, which max_p would
// square, and so has less weight.
func (a *APRED) countFlows() {
	if a.census == nil {
		return
	}
	flows, ok := a.census.count(a.data.Packets)
	if !ok {
		return
	}
	if n := a.network.Flows; a.counted && math.Abs(flows-n) < n/4 {
		flows = n + (flows-n)/3
	}
	a.network.Flows = smooth(a.network.Flows, max(1, flows), &a.counted)
}

// smooth moves an estimate a quarter of the way to a sample. The first sample
// replaces the assumption.
func smooth(estimate, sample float64, measured *bool) float64 {
	if !*measured {
		*measured = true
		return sample
	}
	return estimate + (sample-estimate)/4
}

// retune gives RED the parameters for the present estimates.
func (a *APRED) retune() {
	gauge := a.law.Gauge()
	// The rule counts data packets. RED counts packets of the mean size, and with
	// two-way traffic there are several of those to each.
	several := max(1, a.dataSize/gauge.PacketSize())
	a.network.PacketRate = gauge.PacketRate() / several
	p := a.baseline.Value().Retune(a.network)
	p.Min, p.Max, p.Weight = p.Min*several, p.Max*several, p.Weight/several
	span := p.Max - p.Min

	a.law.Rescale(1) // back to the Config's own parameters, at the present rate
	own := a.law.Params()
	if a.given.thresholds {
		p.Min, p.Max = own.Min, own.Max
	} else {
		k := min(max(p.Max, leastMax), a.capacity) / p.Max
		p.Min, p.Max = k*p.Min, k*p.Max
	}
	// Thresholds that are closer than the rule's steepen the curve, and a slower
	// average makes up for it: (4.9) bounds the product of the two.
	p.Weight *= min(1, (p.Max-p.Min)/span)
	p.Weight = min(max(p.Weight, 1/(longestMemory*several*pipe(a.network)), 1e-12), 1)
	if a.given.maxP {
		p.MaxP = own.MaxP
	}
	if a.given.weight {
		p.Weight = own.Weight
	}
	_ = a.law.SetParams(p) // if they are out of range, the Config's own stand
}

// Tune implements [queue.Tuner]. A target fixes the thresholds from then on.
func (a *APRED) Tune(s queue.Settings) error {
	if err := a.law.Tune(s); err != nil {
		return err
	}
	a.given.thresholds = a.given.thresholds || s.Target.Unit() != queue.Unset
	a.retune()
	return nil
}

// Report implements [queue.Reporter] with RED's values, and the estimates flows,
// rtt_ms and packets_per_second.
func (a *APRED) Report(emit func(name string, value float64)) {
	a.law.Report(emit)
	emit("flows", a.network.Flows)
	emit("rtt_ms", a.network.RTT.Seconds()*1000)
	emit("packets_per_second", a.network.PacketRate)
}
