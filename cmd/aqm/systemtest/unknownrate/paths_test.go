package unknownrate_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// judged is how long each generated path is run, from a cold start.
const judged = 60 * second

// troubleChance is how likely a path is to have each kind of trouble.
const troubleChance = 0.12

// A path is a network drawn from a seed, with our bulk flows and a light one on it.
type path struct {
	seed     uint64
	random   *rand.Rand
	rate     queue.Rate
	rtt      time.Duration
	buffer   int // packets
	link     sim.Link
	policer  *sim.Link // after the link
	classes  []sim.Class
	host     host
	troubles []string // their kinds
	story    []string
	unsteady bool          // its capacity changes
	jitter   time.Duration // the most that anything but a queue adds to a sample
}

// troubles are what may befall a path, in the order in which they are drawn.
var troubles = []struct {
	kind  string
	apply func(p *path) string
}{
	{"jitter", (*path).addJitter},
	{"wandering delay", (*path).addWander},
	{"random loss", (*path).addLoss},
	{"policer", (*path).addPolicer},
	{"outage", (*path).addOutage},
	{"rate steps", (*path).addRateSteps},
	{"grants", (*path).addGrants},
	{"route step", (*path).addRouteStep},
	{"stranger", (*path).addStranger},
	{"queue on the way back", (*path).addUpload},
	{"other controller", (*path).addController},
	{"late reports", (*path).addLateReports},
	{"lost reports", (*path).addLostReports},
	{"paused host", (*path).addPauses},
}

// drawCalm returns a path that has no trouble.
func drawCalm(seed uint64) *path {
	p := &path{seed: seed, random: rand.New(rand.NewPCG(seed, 24))}
	p.rate = queue.Rate(p.between(0.5, 500) * 1e6)
	p.rtt = p.span(5*ms, 600*ms)
	p.buffer = p.packetsIn(p.rate, p.span(5*ms, 4*second))
	p.link = sim.Link{Rate: p.rate, Delay: p.rtt / 2}
	p.host.roundTrips = p.chance(0.4)
	ours := p.senders("ours", 0.2)
	p.classes = []sim.Class{ours, {Name: "light", Kind: sim.Probe}}
	p.tell("%.3g Mbit/s, %v, %d packets (%v), %d %s", float64(p.rate)/1e6, p.rtt, p.buffer, p.bufferTime().Round(ms), ours.Flows, ours.CC)
	if p.host.roundTrips {
		p.tell("round trips only")
	}
	return p
}

func drawPath(seed uint64) *path {
	p := drawCalm(seed)
	for _, t := range troubles {
		if p.chance(troubleChance) {
			p.troubles = append(p.troubles, t.kind)
			p.tell("%s %s", t.kind, t.apply(p))
		}
	}
	return p
}

func (p *path) String() string {
	return fmt.Sprintf("seed %d: %s", p.seed, strings.Join(p.story, "; "))
}

func (p *path) tell(format string, args ...any) {
	p.story = append(p.story, fmt.Sprintf(format, args...))
}

func (p *path) has(kinds ...string) bool {
	return slices.ContainsFunc(kinds, func(kind string) bool { return slices.Contains(p.troubles, kind) })
}

func (p *path) chance(of float64) bool { return p.random.Float64() < of }

// between draws a number whose logarithm is uniform.
func (p *path) between(low, high float64) float64 {
	return low * math.Pow(high/low, p.random.Float64())
}

func (p *path) span(low, high time.Duration) time.Duration {
	return time.Duration(p.between(float64(low), float64(high))).Round(ms)
}

// moment draws a time that leaves part of the run on each side.
func (p *path) moment() time.Duration { return time.Duration(3+p.random.IntN(40)) * second }

func (*path) packetsIn(rate queue.Rate, d time.Duration) int { return max(3, int(d/rate.Time(1500))) }

func (p *path) bufferTime() time.Duration { return p.rate.Time(1500 * int64(p.buffer)) }

func (p *path) senders(name string, bbrChance float64) sim.Class {
	c := bulk(1 << p.random.IntN(4))
	c.Name, c.Stagger = name, 50*ms
	if p.chance(bbrChance) {
		c.CC = "bbr"
	}
	return c
}

func (p *path) addJitter() string {
	p.link.Jitter = p.span(2*ms, 200*ms)
	p.jitter += p.link.Jitter
	return p.link.Jitter.String()
}

// addWander is jitter that is slow: the round trip takes a new value now and then.
func (p *path) addWander() string {
	most, every := p.span(4*ms, 200*ms), p.span(50*ms, 2*second)
	for at := every; at < judged; at += every {
		extra := time.Duration(p.random.Float64() * float64(most))
		p.link.Changes = append(p.link.Changes, sim.Change{At: at, Delay: (p.rtt + extra) / 2})
	}
	p.jitter += most
	return fmt.Sprint(most, " every ", every)
}

func (p *path) addLoss() string {
	p.link.Loss = p.between(1e-4, 0.03)
	return fmt.Sprintf("%.2g", p.link.Loss)
}

func (p *path) addPolicer() string {
	rate, burst := queue.Rate(float64(p.rate)*p.between(0.2, 0.9)), p.span(10*ms, second)
	bytes := float64(1500 * p.packetsIn(rate, burst))
	law := func(uint64) (queue.Law, error) { return &policer{rate: rate, burst: bytes, tokens: bytes}, nil }
	p.policer = &sim.Link{Rate: 20 * p.rate, Queue: sim.Queue{Law: law, Limit: queue.MaxPackets / 16}}
	return fmt.Sprintf("%.3g Mbit/s, %v", float64(rate)/1e6, burst)
}

func (p *path) addOutage() string {
	at, length := p.moment(), p.span(200*ms, 8*second)
	p.link.Changes = append(p.link.Changes, sim.Change{At: at, Rate: queue.Bit}, sim.Change{At: at + length, Rate: p.rate})
	p.unsteady = true
	return fmt.Sprint(length, " at ", at)
}

func (p *path) addRateSteps() string {
	var told []string
	for range 1 + p.random.IntN(4) {
		at, by := p.moment(), p.between(0.1, 2)
		p.link.Changes = append(p.link.Changes, sim.Change{At: at, Rate: queue.Rate(by * float64(p.rate))})
		told = append(told, fmt.Sprintf("×%.2g at %v", by, at))
	}
	p.unsteady = true
	return strings.Join(told, ", ")
}

// addGrants makes the link send in bursts, at the same mean rate.
func (p *path) addGrants() string {
	if p.unsteady {
		return "(none: a trace cannot step)"
	}
	gap, even := p.span(2*ms, 50*ms), p.chance(0.5)
	var instants []time.Duration
	for at := time.Duration(0); at < 5*second; {
		if even {
			at += gap
		} else {
			at += time.Duration(p.random.ExpFloat64() * float64(gap))
		}
		for p.rate.Time(1500*int64(len(instants)+1)) <= at {
			instants = append(instants, at)
		}
	}
	p.link.Rate = 0
	p.link.Capacity, _ = sim.NewCapacity(slices.Values(instants)) // they are in order
	p.jitter += gap
	return fmt.Sprint(gap, " apart, even: ", even)
}

func (p *path) addRouteStep() string {
	at, by := p.moment(), p.span(5*ms, 200*ms)
	p.link.Changes = append(p.link.Changes, sim.Change{At: at, Delay: (p.rtt + by) / 2})
	if p.chance(0.5) {
		p.link.Changes = append(p.link.Changes, sim.Change{At: at + 10*second, Delay: p.rtt / 2})
	}
	return fmt.Sprint(by, " at ", at)
}

func (p *path) addStranger() string {
	c := p.senders("stranger", 0.4)
	c.Flows, c.Unshaped = max(c.Flows/2, 1), true
	if p.chance(0.5) {
		c.Start = p.moment()
	} else {
		p.classes[0].Start = p.span(second, 10*second)
		p.classes[1].Start = p.classes[0].Start
	}
	p.classes = append(p.classes, c)
	return fmt.Sprintf("%d %s from %v, ours from %v", c.Flows, c.CC, c.Start, p.classes[0].Start)
}

func (p *path) addUpload() string {
	c := bulk(1)
	c.Name, c.From, c.Start = "upload", 1, p.moment()/2
	p.link.ReturnRate = queue.Rate(float64(p.rate) * p.between(0.1, 1))
	p.link.Return.Limit = p.packetsIn(p.link.ReturnRate, p.span(50*ms, second))
	p.classes = append(p.classes, c)
	return fmt.Sprintf("%.3g Mbit/s, %d packets, from %v", float64(p.link.ReturnRate)/1e6, p.link.Return.Limit, c.Start)
}

// addController adds a second host of ours. The two are judged by their sum.
func (p *path) addController() string {
	c := p.senders("other", 0.2)
	c.Host, c.Start = 1, p.moment()/2
	p.classes = append(p.classes, c)
	return fmt.Sprintf("%d %s from %v", c.Flows, c.CC, c.Start)
}

func (p *path) addLateReports() string {
	p.host.late = p.span(5*ms, 200*ms)
	p.jitter += p.host.late
	return p.host.late.String()
}

func (p *path) addLostReports() string {
	if p.chance(0.5) {
		p.host.lost = p.between(0.05, 0.7)
		return fmt.Sprintf("%.2g", p.host.lost)
	}
	p.host.deaf.From = p.moment() - 3*second
	p.host.deaf.To = p.host.deaf.From + p.span(second, judged)
	return fmt.Sprint("from ", p.host.deaf.From, " to ", p.host.deaf.To)
}

func (p *path) addPauses() string {
	p.host.pause, p.host.period = 60*ms, 100*ms
	if p.chance(0.5) {
		p.host.period = p.span(20*ms, 500*ms)
		p.host.pause = time.Duration(float64(p.host.period) * p.between(0.1, 0.6))
	}
	p.jitter += p.host.pause
	return fmt.Sprint(p.host.pause.Round(ms), " in ", p.host.period)
}

// scenario runs the path under the given controller, or without the library if it is nil.
func (p *path) scenario(control func() sim.RateController) sim.Scenario {
	l := p.link
	l.Shaper = &sim.Shaper{Buffer: p.buffer, Controller: func() sim.RateController { return p.host.run(control(), p.seed) }}
	switch {
	case control != nil:
	case p.host.pause > 0: // what the host would have sent waits for it, in order
		l.Queue = sim.Queue{Spec: "fifo", Limit: queue.MaxPackets / 16}
		l.Shaper.ProbeInterval = time.Minute
		control = func() sim.RateController { return unlimited{} }
	default:
		l.Shaper, l.Queue = nil, sim.Queue{Spec: "fifo", Limit: p.buffer}
	}
	s := sim.Scenario{Links: []sim.Link{l}, Classes: p.classes, Duration: judged, Seed: p.seed}
	if p.policer != nil {
		s.Links = append(s.Links, *p.policer)
	}
	return s
}

// A policer drops what exceeds a token bucket, and queues nothing.
type policer struct {
	rate          queue.Rate
	burst, tokens float64
	filled        time.Duration
}

func (*policer) Stage() queue.Stage { return queue.Arrival }

func (p *policer) Mark(now time.Duration, m queue.Meta, _ *queue.Backlog) queue.Verdict {
	p.tokens = min(p.burst, p.tokens+float64(p.rate)/8*(now-p.filled).Seconds())
	p.filled = now
	if p.tokens < float64(m.Size) {
		return queue.Drop
	}
	p.tokens -= float64(m.Size)
	return queue.Pass
}
