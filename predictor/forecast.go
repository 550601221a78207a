package predictor

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// horizon is how many steps ahead to look: one round trip for the newest
	// signal to reach its sender, and a half for the queue to follow.
	horizon = stepsPerRTT * 3 / 2
	// memory is how many steps the operating point is averaged over.
	memory = 30 * stepsPerRTT
	// longestGap is how many steps without a packet make the past worthless.
	longestGap = 2 * stepsPerRTT
	// hintSlack is how far the window may exceed the one that Config.Flows implies.
	hintSlack = 4
	// mostRise bounds a predicted rise, as a share of the mean queue. Near an
	// empty queue the model is wrong, and its noise alone would keep a law
	// signalling while the link idles.
	mostRise = 0.5
)

// A forecast is the predictor apart from the law that it feeds. Its owner calls
// advance when steps is due, shows the law its lead, and counts each verdict.
type forecast struct {
	steps    tick.Ticker
	arrivals uint64 // in this step
	signals  uint64
	lead     int // the predicted length less the measured one

	overflowed uint64
	pending    [stepsPerRTT]float32 // the Variable Buffer: signals under way, by step
	point      operatingPoint
	filter     filter
	analyser   analyser
	reports    reports

	flows    float64 // Config.Flows
	rtt      time.Duration
	rttGiven bool
	sampled  bool // rtt has come from ObserveRTT
	announce bool
	omitRTT  bool  // the law beneath reports an "rtt_ms" of its own
	oldest   uint8 // the index in pending; here, it keeps idle queues small
}

// An operatingPoint holds the slow means, per step, around which the model is linear.
type operatingPoint struct {
	length, arrivals, signals float64
	age                       float64 // the steps behind them
}

func (p *operatingPoint) observe(length, arrivals, signals float64) {
	p.age = min(p.age+1, memory)
	p.length += (length - p.length) / p.age
	p.arrivals += (arrivals - p.arrivals) / p.age
	p.signals += (signals - p.signals) / p.age
	// Left to decay, the means would end as subnormal numbers, which are slow.
	p.length, p.signals = max(p.length, negligible), max(p.signals, negligible)
}

const negligible = 1e-9

func newForecast(c Config) forecast {
	rtt := cmp.Or(c.RTT, DefaultRTT)
	return forecast{
		steps:    tick.New(rtt / stepsPerRTT),
		analyser: analyser{threshold: float64(cmp.Or(c.Threshold, DefaultThreshold))},
		flows:    float64(c.Flows), rtt: rtt, rttGiven: c.RTT != 0, announce: c.Announce,
	}
}

// count records a verdict. The model's input is the signals that were sent, not
// their probability, so that the law can also answer its own random errors.
func (f *forecast) count(v queue.Verdict) {
	f.arrivals++
	if v != queue.Pass {
		f.signals++
	}
}

// advance runs every step that is due. priority is r_p, the share of the flows
// that the law spares.
func (f *forecast) advance(now time.Duration, b *queue.Backlog, priority float64) {
	steps := f.steps.Take(now)
	if steps == 0 {
		return
	}
	// Overflows come in bursts, which senders answer only once.
	overflows := min(float64(b.Overflowed-min(f.overflowed, b.Overflowed)), 2*f.point.signals+0.5)
	length, arrivals, signals := float64(b.Packets), float64(f.arrivals), float64(f.signals)+overflows
	f.arrivals, f.signals, f.overflowed, f.lead = 0, 0, b.Overflowed, 0
	if steps > longestGap {
		f.pending, f.point, f.reports, f.analyser.left = [stepsPerRTT]float32{}, operatingPoint{}, reports{}, 0
		return
	}
	var m model
	for range steps {
		f.point.observe(length, arrivals, signals)
		m = f.step(length, signals, 1-priority)
		arrivals, signals = 0, 0
	}
	if f.analyser.awake() {
		// The prediction is bounded by the traffic of a round trip, as a real change is.
		most := min(f.inFlight(), queue.MaxPackets)
		f.lead = int(math.Round(min(max(m.trust*(f.predict(m)-length), -most), mostRise*f.point.length, most)))
	}
}

// step moves the filter on by one step, if it is awake, and returns its model.
func (f *forecast) step(length, signals, ordinary float64) model {
	due := float64(f.pending[f.oldest]) - f.point.signals // u(t − R)
	f.pending[f.oldest], f.oldest = float32(signals), (f.oldest+1)%stepsPerRTT

	if !f.analyser.awake() {
		f.filter.restart(f.analyser.anchor - f.point.length)
	}
	if f.analyser.observe(length); !f.analyser.awake() {
		return model{}
	}
	excess, reported := f.reports.take()
	m := linearise(f.window(ordinary))
	f.filter.advance(m, due)
	f.filter.measureQueue(length - f.point.length)
	if reported {
		f.filter.measureWindow(excess * f.inFlight())
	}
	return m
}

// inFlight returns RC, the packets that arrive in a round trip.
func (f *forecast) inFlight() float64 { return f.point.arrivals * stepsPerRTT }

// window returns W₀ for the flows that bear the signals, which are the given
// share, 1 − r_p, of all. Unless senders report it, it comes from W₀²·p₀ = 2.
func (f *forecast) window(ordinary float64) float64 {
	w := f.reports.mean
	if w == 0 {
		w = math.Sqrt(2 * ordinary * f.point.arrivals / f.point.signals)
	}
	if f.flows > 0 {
		w = min(w, hintSlack*f.inFlight()/max(1, ordinary*f.flows))
	}
	return max(1, min(w, f.inFlight()))
}

// predict is the j-step prediction of §7.1: the queue's length at the horizon,
// if the signals not yet chosen keep to their mean.
func (f *forecast) predict(m model) float64 {
	x := f.filter.x
	for j := range stepsPerRTT {
		x = m.next(x, float64(f.pending[(int(f.oldest)+j)%stepsPerRTT])-f.point.signals)
	}
	for range horizon - stepsPerRTT {
		x = m.next(x, 0)
	}
	return f.point.length + x.queue
}

// report emits the predictor's values.
func (f *forecast) report(emit func(name string, value float64)) {
	awake := 0.0
	if f.analyser.awake() {
		awake = 1
	}
	emit("predicted_change", float64(f.lead))
	emit("predictor_awake", awake)
	if !f.omitRTT {
		emit("rtt_ms", f.rtt.Seconds()*1e3)
	}
}
