package unknownrate_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// reported is how many seeds are run.
const reported = 600

// firstSeed is the first of them. The controller was tuned on seeds below 5000. The short runs,
// from 10,000, guard it while it is changed, so the page of results takes others.
func firstSeed() uint64 {
	if testenv.Full() {
		return 50_000
	}
	return 10_000
}

// A path is harmed if it keeps less than leastKept of its goodput.
const leastKept = 85.0

func controller() sim.RateController {
	c, _ := autorate.New(autorate.Config{}) // the zero Config is valid
	return c
}

// aloneController is the one that a bandwidth.Limiter runs.
func aloneController() sim.RateController {
	c, _ := autorate.New(autorate.Config{Alone: true}) // it is valid
	return c
}

// An outcome is what our hosts got from a path.
type outcome struct {
	Mbps    float64 // the goodput of the bulk flows
	DelayMs float64 // the light flow's median time in queues
}

func outcomeOf(r *sim.Result) outcome {
	o := outcome{Mbps: r.Class("ours").GoodputMbps, DelayMs: lightMs(&r.Figures, 0.5)}
	if other := r.Class("other"); other != nil {
		o.Mbps += other.GoodputMbps
	}
	return o
}

// A comparison is one path without the library, with it, and without it again under
// another seed. The last shows how much of a difference is chance.
type comparison struct {
	*path
	bare, ours, again outcome
}

func compareOn(t *testing.T, p *path) comparison {
	again := p.scenario(nil)
	again.Seed += 1 << 32
	r := runAll(t, p.scenario(nil), p.scenario(controller), again)
	return comparison{p, outcomeOf(r[0]), outcomeOf(r[1]), outcomeOf(r[2])}
}

func (c comparison) kept() float64 { return 100 * c.ours.Mbps / c.bare.Mbps }
func (c comparison) slower() bool  { return c.ours.DelayMs > 1.1*c.bare.DelayMs+5 }

// alone reports whether nothing else queues on the path, and its jitter is under 10 ms.
func (p *path) alone() bool {
	return !p.has("stranger", "other controller", "queue on the way back") && p.jitter < 10*ms
}

// A tally sums up some comparisons. Goodput counts only where the capacity is steady.
type tally struct {
	kept, bareMs, oursMs   []float64
	harmed, chance, slower int
}

func tallyOf(all []comparison, counts func(*path) bool) (y tally) {
	for _, c := range all {
		if !counts(c.path) {
			continue
		}
		y.bareMs, y.oursMs = append(y.bareMs, c.bare.DelayMs), append(y.oursMs, c.ours.DelayMs)
		if c.slower() {
			y.slower++
		}
		if c.unsteady {
			continue
		}
		y.kept = append(y.kept, c.kept())
		if c.kept() < leastKept {
			y.harmed++
		}
		if 100*c.again.Mbps < leastKept*c.bare.Mbps {
			y.chance++
		}
	}
	return y
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1))]
}

func (y tally) print(name string) {
	goodput := []string{"–", "–", "–", "–"}
	if len(y.kept) > 0 {
		goodput = []string{
			fmt.Sprintf("%.0f %%", quantile(y.kept, 0.5)), fmt.Sprintf("%.0f %%", quantile(y.kept, 0)),
			fmt.Sprintf("%d of %d", y.harmed, len(y.kept)), fmt.Sprint(y.chance),
		}
	}
	delay := fmt.Sprintf("%.0f → %.0f", quantile(y.bareMs, 0.5), quantile(y.oursMs, 0.5))
	row(slices.Concat([]string{name}, goodput, []string{delay, fmt.Sprintf("%d of %d", y.slower, len(y.oursMs))})...)
}

// The aims are that no path is harmed or slower. Some are, so this guards the shares of
// them that the page of results gives. Without AQM_FULL it runs only the slower paths.
func TestGeneratedPaths(t *testing.T) {
	var all []comparison
	for seed := range uint64(reported) {
		p := drawPath(firstSeed() + seed)
		if testenv.Full() || p.rate < 10*queue.Mbit {
			all = append(all, compareOn(t, p))
		}
	}
	every := tallyOf(all, func(*path) bool { return true })
	unshared := tallyOf(all, func(p *path) bool { return !p.has("stranger") })
	assert.LessOrEqual(t, unshared.harmed, len(unshared.kept)/15)
	alone := slices.Clone(all)
	for i, c := range alone {
		alone[i].ours = outcomeOf(runAll(t, c.scenario(aloneController))[0])
	}
	underAuto := tallyOf(alone, func(*path) bool { return true })
	for name, y := range map[string]tally{"by default": every, "with Config.Alone": underAuto} {
		assert.GreaterOrEqual(t, quantile(y.kept, 0.5), 95.0, name)
		assert.LessOrEqual(t, y.harmed, len(y.kept)/10, name)
		assert.LessOrEqual(t, y.slower, len(all)/25, name)
	}
	if !testenv.Full() {
		return
	}

	heading("Paths", "Goodput kept, median", "Least", "Under 85 %", "By chance", "Delay (ms)", "Slower")
	every.print("All")
	underAuto.print("All, with `Config.Alone` as under `Auto`")
	tallyOf(all, (*path).alone).print("Alone, with jitter under 10 ms")
	tallyOf(all, func(p *path) bool { return p.has("stranger") }).print("With a stranger")
	unshared.print("Without one")
	for _, trouble := range troubles {
		if trouble.kind != "stranger" {
			tallyOf(all, func(p *path) bool { return p.has(trouble.kind) && !p.has("stranger") }).print("… with " + trouble.kind)
		}
	}
	for _, c := range all {
		if !c.unsteady && c.kept() < leastKept || c.slower() {
			t.Logf("%.0f %%, %.0f ms against %.0f: %v", c.kept(), c.ours.DelayMs, c.bare.DelayMs, c.path)
		}
	}
}

// A stream at a fixed rate cannot yield, so whatever is held back for BBR's queue waits in the
// discipline. Without the library it would not wait there at all.
func TestAFixedRateBesideBBR(t *testing.T) {
	var waits []float64
	for seed := range uint64(reported) {
		p := drawCalm(firstSeed() + seed)
		if p.rate < 2*queue.Mbit || p.rate > 10*queue.Mbit || p.bufferTime() < 50*ms {
			continue
		}
		p.addStranger()
		p.classes[2].CC = "bbr"
		rate := queue.Rate(float64(p.rate) * p.between(0.2, 0.7))
		p.classes[0] = sim.Class{Kind: sim.UDP, Size: 1200, Rate: rate, Start: p.classes[0].Start}
		waits = append(waits, runAll(t, p.scenario(controller))[0].Links[0].Delay.Quantile(0.99).Seconds()*1e3)
	}
	over := func(limit float64) string {
		return fmt.Sprint(len(slices.DeleteFunc(slices.Clone(waits), func(w float64) bool { return w <= limit })))
	}
	heading("Paths", "Wait, median (ms)", "Over 300 ms", "Over 1 s")
	row(fmt.Sprint(len(waits)), fmt.Sprintf("%.0f", quantile(waits, 0.5)), over(300), over(1000))
	assert.Less(t, quantile(waits, 0.75), 300.0)
}

// The queue is short when its median over two seconds is under 25 ms and two packets.
func TestAStrangerLeaves(t *testing.T) {
	const leaves, watched = 45 * second, 30
	var waits []float64
	for seed := range uint64(reported) {
		p := drawCalm(firstSeed() + seed)
		sampled := testenv.Full() || len(waits) < 12 && p.rate < 10*queue.Mbit
		if !sampled || p.bufferTime() < 100*ms || p.bufferTime() > second {
			continue
		}
		p.tell("%s", p.addStranger())
		p.classes[len(p.classes)-1].Stop = leaves
		s := p.scenario(controller)
		for i := range time.Duration(watched) {
			s.Windows = append(s.Windows, sim.Window{From: leaves + i*second, To: leaves + (i+2)*second})
		}
		s.Duration = s.Windows[watched-1].To
		wait := slices.IndexFunc(runAll(t, s)[0].Windows, func(f sim.Figures) bool {
			return f.Buffers[0].Delay.Quantile(0.5) < 25*ms+2*p.rate.Time(1500)
		})
		if wait < 0 {
			wait = watched
		}
		if waits = append(waits, float64(wait)); wait > 10 {
			t.Logf("%d s: %v", wait, p)
		}
	}
	late := len(slices.DeleteFunc(slices.Clone(waits), func(w float64) bool { return w <= 10 }))
	heading("Paths", "Short again after, median (s)", "90th percentile", "Later than 10 s")
	row(fmt.Sprint(len(waits)), fmt.Sprint(quantile(waits, 0.5)), fmt.Sprint(quantile(waits, 0.9)), fmt.Sprint(late))
	assert.LessOrEqual(t, quantile(waits, 0.9), 10.0)
}

// A second host of ours joins a path whose buffer holds at least 150 ms. The queue is short
// when its median from 40 to 60 s is under 35 ms and three packets.
func TestASecondHostJoins(t *testing.T) {
	var pairs, short int
	for seed := range uint64(reported) {
		p := drawCalm(firstSeed() + seed)
		if p.bufferTime() < 150*ms || !testenv.Full() && p.rate > 10*queue.Mbit {
			continue
		}
		p.addController()
		s := p.scenario(controller)
		s.Windows = []sim.Window{seconds(40, 60)}
		pairs++
		if runAll(t, s)[0].Windows[0].Buffers[0].Delay.Quantile(0.5) < 35*ms+3*p.rate.Time(1500) {
			short++
		}
	}
	heading("Pairs of controllers", "That keep the queue short")
	row(fmt.Sprint(pairs), fmt.Sprint(short))
	assert.Greater(t, short, pairs/2)
}

// bloatedPath has four bulk flows and a light one on 20 Mbit/s and 30 ms, behind 1000 packets.
func bloatedPath(seed uint64) *path {
	ours := bulk(4)
	ours.Name = "ours"
	p := &path{seed: seed, buffer: 1000, link: sim.Link{Rate: 20 * queue.Mbit, Delay: 15 * ms}}
	p.classes = []sim.Class{ours, {Name: "light", Kind: sim.Probe}}
	return p
}

// These are cases in which delay that is not ours is easily taken for our queue.
func TestDelayThatIsNotOurs(t *testing.T) {
	for name, trouble := range map[string]func(*path){
		"70 ms of jitter":     func(p *path) { p.link.Jitter = 70 * ms },
		"200 ms of jitter":    func(p *path) { p.link.Jitter = 200 * ms },
		"a busy host":         func(p *path) { p.host = host{roundTrips: true, pause: 60 * ms, period: 100 * ms} },
		"a peer that is late": func(p *path) { p.host.deaf = seconds(0, 5) },
		"an upload": func(p *path) {
			upload := bulk(1)
			upload.Name, upload.From = "upload", 1
			p.classes = append(p.classes, upload)
			p.host.roundTrips, p.link.ReturnRate, p.link.Return.Limit = true, 4*queue.Mbit, 200
		},
	} {
		p := bloatedPath(1)
		trouble(p)
		c := compareOn(t, p)
		t.Logf("%s: %+v against %+v", name, c.ours, c.bare)
		assert.GreaterOrEqual(t, c.kept(), leastKept, name)
		assert.False(t, c.slower(), name)
	}
}

// Jitter that keeps packets in order grows with the traffic, as a queue does.
func TestLongJitterOnAnySeed(t *testing.T) {
	for seed := range uint64(8) {
		p := bloatedPath(firstSeed() + seed)
		p.link.Jitter = 200 * ms
		assert.GreaterOrEqual(t, compareOn(t, p).kept(), leastKept, p.seed)
	}
}

// There is no queue to shorten here, and each probe takes a third of the buffer.
func TestProbesLeaveAShortBufferToTheTraffic(t *testing.T) {
	var kept []float64
	for seed := range uint64(reported) {
		p := drawCalm(firstSeed() + seed)
		p.buffer = 3
		if p.rate < 2*queue.Mbit {
			kept = append(kept, compareOn(t, p).kept())
		}
	}
	assert.GreaterOrEqual(t, quantile(kept, 0.05), leastKept)
	assert.GreaterOrEqual(t, quantile(kept, 0.25), 95.0)
}

// A slow start ends as soon as anything delays its packets, and CUBIC then needs half a minute.
// It still happens to a few senders that do not pace, if they are the path's very first traffic.
func TestASlowStartAfterLightTrafficIsNotCutShort(t *testing.T) {
	for seed := range uint64(12) {
		p := drawCalm(firstSeed() + seed)
		p.rate, p.rtt = queue.Rate(p.between(30, 150)*1e6), p.span(20*ms, 150*ms)
		p.link, p.buffer = sim.Link{Rate: p.rate, Delay: p.rtt / 2}, p.packetsIn(p.rate, 300*ms)
		ours := bulk(1)
		ours.Name, ours.Start, ours.Paced = "ours", 3*second, p.chance(0.5)
		p.classes = []sim.Class{ours, {Kind: sim.UDP, Size: 200, Rate: queue.Rate(p.between(50e3, 1e6))}}
		bare, with := p.scenario(nil), p.scenario(aloneController)
		bare.Duration, with.Duration = 7*second, 7*second
		r := runAll(t, bare, with)
		assert.GreaterOrEqual(t, 100*r[1].Class("ours").GoodputMbps/r[0].Class("ours").GoodputMbps, leastKept, "%v, %v", p.rate, p.rtt)
	}
}
