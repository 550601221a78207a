package fluid

import (
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A meter integrates the model over one span of time.
type meter struct {
	sim.Window
	area, squares    float64 // of the queue's length, over seconds
	served, capacity float64
	classes          []classTally
	delay            sim.Histogram
}

type classTally struct {
	traffic
	flowSeconds float64
}

func (t *meter) add(m *model, dt float64) {
	l := &m.link
	t.area += l.length * dt
	t.squares += l.length * l.length * dt
	t.delay.Add(seconds(l.wait()), uint64(t.served+l.served)-uint64(t.served))
	t.served += l.served
	t.capacity += l.capacity * dt
	for i := range m.classes {
		t.classes[i].add(m.classes[i].traffic)
		t.classes[i].flowSeconds += m.classes[i].flows * dt
	}
}

func (t *meter) figures(m *model) sim.Figures {
	f := sim.Figures{Window: t.Window, Returns: make([]sim.LinkFigures, 1)}
	span := (t.To - t.From).Seconds()
	var all traffic
	for _, c := range t.classes {
		all.add(c.traffic)
	}
	var flows, sum, squares float64 // of the TCP flows' goodput
	for i, c := range t.classes {
		class := &m.classes[i]
		// What left the link is shared out as what was admitted.
		megabits := t.served * ratio(max(0, c.sent-c.lost), all.sent-all.lost) * float64(class.Size-headerSize(class.Kind)) * 8e-6
		each := ratio(megabits, c.flowSeconds)
		f.Classes = append(f.Classes, sim.ClassFigures{
			Name: class.Name, FlowGoodputMbps: each, Fairness: 1, Delay: t.delay,
			Traffic: sim.Traffic{
				GoodputMbps: megabits / span, Sent: whole(c.sent), Lost: whole(c.lost), Marked: whole(c.marked),
				LossPct: percent(c.lost, c.sent), MarkPct: percent(c.marked, c.sent),
			},
		})
		if n := float64(class.Flows); class.Kind == sim.TCP && c.flowSeconds > 0 {
			flows, sum, squares = flows+n, sum+n*each, squares+n*each*each
		}
	}
	f.Fairness = ratio(sum*sum, flows*squares)
	mean := t.area / span
	f.Links = []sim.LinkFigures{{
		UtilizationPct: percent(t.served, t.capacity), ThroughputMbps: t.served * m.link.size * 8e-6 / span,
		Arrived: whole(all.sent), Dropped: whole(all.lost), Marked: whole(all.marked),
		LossPct: percent(all.lost, all.sent), MarkPct: percent(all.marked, all.sent),
		QueueMean: mean, QueueStdDev: math.Sqrt(max(0, t.squares/span-mean*mean)), Delay: t.delay,
	}}
	return f
}

// A recorder keeps a run's figures and time series.
type recorder struct {
	model  *model
	meters []meter // the measured span, and then the scenario's Windows
	sent   float64

	sample  meter // since the last sample
	period  time.Duration
	samples int // in the whole run
	series  sim.TimeSeries
}

func newRecorder(s sim.Scenario, m *model) *recorder {
	r := &recorder{model: m, period: s.Sample}
	for _, w := range append([]sim.Window{{From: s.Warmup, To: s.Duration}}, s.Windows...) {
		r.meters = append(r.meters, r.newMeter(w))
	}
	if s.Sample > 0 {
		r.sample, r.samples = r.newMeter(sim.Window{To: s.Sample}), int(s.Duration/s.Sample)
		r.series = sim.TimeSeries{Links: []sim.Series{{}}, Flows: make([][]sim.Series, len(m.classes))}
		for range m.classes {
			r.series.Classes = append(r.series.Classes, sim.Series{})
		}
	}
	return r
}

func (r *recorder) newMeter(w sim.Window) meter {
	return meter{Window: w, classes: make([]classTally, len(r.model.classes))}
}

// nextEdge returns the first time after now at which a step must end.
func (r *recorder) nextEdge(now time.Duration) time.Duration {
	next := queue.Never
	if r.period > 0 {
		next = r.sample.To
	}
	for i := range r.meters {
		if w := r.meters[i].Window; w.From > now {
			next = min(next, w.From)
		} else if w.To > now {
			next = min(next, w.To)
		}
	}
	return next
}

// record takes the step that has just ended.
func (r *recorder) record(now, end time.Duration) {
	dt := (end - now).Seconds()
	for i := range r.meters {
		if t := &r.meters[i]; t.From <= now && now < t.To {
			t.add(r.model, dt)
		}
	}
	for i := range r.model.classes {
		r.sent += r.model.classes[i].sent
	}
	if r.period == 0 {
		return
	}
	if r.sample.add(r.model, dt); end == r.sample.To {
		r.takeSample()
		r.sample = r.newMeter(sim.Window{From: end, To: end + r.period})
	}
}

func (r *recorder) takeSample() {
	put := func(into sim.Series, name string, value float64) {
		if into[name] == nil {
			into[name] = slices.Repeat([]float64{math.NaN()}, r.samples)
		}
		into[name][len(r.series.Times)] = value
	}
	f := r.sample.figures(r.model)
	link, into := &f.Links[0], r.series.Links[0]
	own := map[string]float64{
		"queue": r.model.link.length, "delay_ms": link.Delay.Mean().Seconds() * 1e3,
		"utilization_pct": link.UtilizationPct, "loss_pct": link.LossPct, "mark_pct": link.MarkPct,
	}
	for name, value := range own {
		put(into, name, value)
	}
	if law, ok := queue.As[queue.Reporter](r.model.link.law); ok {
		law.Report(func(name string, value float64) {
			if _, taken := own[name]; taken {
				name = "qdisc_" + name
			}
			put(into, name, value)
		})
	}
	for i, into := range r.series.Classes {
		put(into, "goodput_mbps", f.Classes[i].GoodputMbps)
		put(into, "loss_pct", f.Classes[i].LossPct)
		if c := &r.model.classes[i]; c.Kind == sim.TCP {
			put(into, "cwnd", c.window)
		}
	}
	r.series.Times = append(r.series.Times, r.sample.To)
}

func (r *recorder) result() *sim.Result {
	result := &sim.Result{Figures: r.meters[0].figures(r.model), Series: r.series, Packets: whole(r.sent)}
	for i := range r.meters[1:] {
		result.Windows = append(result.Windows, r.meters[i+1].figures(r.model))
	}
	return result
}

func whole(packets float64) uint64 { return uint64(math.Round(min(packets, 1<<63))) }

// percent is capped because a law's verdicts fall on whole packets, and a short
// span may hold only part of one.
func percent(part, all float64) float64 { return min(100, 100*ratio(part, all)) }

func ratio(a, b float64) float64 {
	if b <= 0 {
		return 0
	}
	return a / b
}
