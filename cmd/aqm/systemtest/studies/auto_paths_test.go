package studies_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

func cubicFlows(name string, flows, rtt int) sim.Class {
	return sim.Class{Name: name, Flows: flows, Size: 1500, CC: "cubic", RTT: time.Duration(rtt) * time.Millisecond}
}

// download fetches 5 MB once, over 300 ms.
func download(start time.Duration) sim.Class {
	c := cubicFlows("bulk", 1, 300)
	c.Kind, c.Start, c.Transfer, c.Think = sim.Web, start, sim.Fixed(5_000_000), sim.Fixed(time.Hour)
	return c
}

// twentyMbit measures the classes from 60 to 200 s.
func twentyMbit(classes ...sim.Class) sim.Scenario {
	return sim.Scenario{
		Links:   []sim.Link{{Rate: 20 * queue.Mbit, Delay: 2 * time.Millisecond}},
		Classes: classes, Duration: 200 * time.Second, Warmup: 60 * time.Second, Seed: 1,
	}
}

// wander returns a new rate after each period of 200 s. It lies from low to high
// Mbit/s, and is as likely to double as to halve.
func wander(period time.Duration, low, high float64) (changes []sim.Change) {
	random := rand.New(rand.NewPCG(1, 0))
	for at := period; at < 200*time.Second; at += period {
		changes = append(changes, sim.Change{At: at, Rate: queue.Rate(low * math.Pow(high/low, random.Float64()) * float64(queue.Mbit))})
	}
	return changes
}

// A relabelled qdisc sees other flows than the simulator does, and no handshakes.
type relabelled struct {
	queue.Qdisc[*sim.Packet]
	label func(queue.Meta) uint32
}

func (q relabelled) Enqueue(now time.Duration, p *sim.Packet, m queue.Meta) queue.Verdict {
	m = m.WithGroup(m.Flow)
	m.Flow = q.label(m)
	return q.Qdisc.Enqueue(now, p, m.WithSYN(false))
}

func (q relabelled) Dequeue(now time.Duration) (*sim.Packet, queue.Meta, bool) {
	p, m, ok := q.Qdisc.Dequeue(now)
	m.Flow = m.Group()
	return p, m, ok
}

// A hardCase is a network on which one target for all flows goes wrong.
type hardCase struct {
	name, format string
	scenario     sim.Scenario
	label        func() func(queue.Meta) uint32
	rival        aqm.Spec
	figures      func(r *sim.Figures) []float64
	holds        func(got, rival []float64) bool
}

func (c hardCase) under(spec aqm.Spec) sim.Scenario {
	s := c.scenario
	s.Links = append([]sim.Link(nil), s.Links...)
	if s.Links[0].Queue.Spec = spec; c.label != nil {
		s.Links[0].Queue = sim.Queue{Qdisc: func(uint64) (queue.Qdisc[*sim.Packet], error) {
			q, err := aqm.New[*sim.Packet](spec + " seed=1")
			return relabelled{q, c.label()}, err
		}}
	}
	return s
}

func busyAndMean(r *sim.Figures) []float64 { return []float64{used(r), meanDelay(r)} }

func coldCases() []hardCase {
	gigabit := coldStart(1000, 100, 1)
	gigabit.Duration, gigabit.Windows = 30*time.Second, nil
	cases := []hardCase{{
		name: "A download of 5 MB at 300 ms", format: "%.1f s", scenario: twentyMbit(download(time.Minute)), rival: "fifo",
		figures: func(r *sim.Figures) []float64 { return []float64{r.Classes[0].Completion.Mean().Seconds()} },
		holds:   func(got, rival []float64) bool { return got[0] <= rival[0] },
	}}
	if !testenv.Full() {
		return cases
	}
	return append(cases, hardCase{
		name: "The first 30 s of one flow on 1 Gbit/s and 100 ms", format: "%.0f %%, mean %.0f ms", scenario: gigabit, rival: "fq_codel",
		figures: busyAndMean, holds: func(got, _ []float64) bool { return got[0] >= 85 },
	})
}

func pathCases() []hardCase {
	near := cubicFlows("near", 1, 15)
	near.On, near.Off, near.Start = sim.Fixed(10*time.Second), sim.Fixed(20*time.Second), time.Minute
	further := twentyMbit(cubicFlows("bulk", 4, 100))
	further.Links = append(further.Links, sim.Link{
		Rate: 30 * queue.Mbit, Delay: time.Millisecond, Queue: sim.Queue{Spec: "codel"}, Changes: wander(2*time.Second, 8, 40),
	})
	wandering := twentyMbit(cubicFlows("bulk", 1, 50))
	wandering.Links[0].Changes = wander(100*time.Millisecond, 4, 40)
	bbr := cubicFlows("bulk", 4, 300)
	bbr.CC, bbr.Stagger = "bbr", time.Second
	return []hardCase{{
		name: "Transfers of 10 s at 15 ms, beside a flow at 600 ms", format: "mean %.0f ms, p99 %.0f ms", rival: "fq_codel",
		scenario: twentyMbit(near, cubicFlows("far", 1, 600)),
		figures:  func(r *sim.Figures) []float64 { return []float64{mean(r, "near"), p99(r, "near")} },
		holds:    func(got, rival []float64) bool { return got[0] <= 1.5*rival[0]+2 && got[1] <= 1.5*rival[1]+2 },
	}, {
		name: "4 flows at 100 ms; further on, a link of 8 to 40 Mbit/s that changes every 2 s", format: "%.0f %%, mean %.0f ms",
		scenario: further, rival: "fq_codel",
		figures: func(r *sim.Figures) []float64 { return []float64{used(r), mean(r, "bulk")} },
		holds:   func(got, _ []float64) bool { return got[1] < 10 },
	}, {
		name: "One flow at 50 ms; the link wanders from 4 to 40 Mbit/s every 100 ms", format: "%.0f %%, mean %.0f ms",
		scenario: wandering, rival: "fq_codel target=50ms interval=300ms", figures: busyAndMean,
		holds: func(got, _ []float64) bool { return got[0] >= 75 },
	}, {
		name: "4 BBR flows at 300 ms", format: "%.0f %%, mean %.0f ms", scenario: twentyMbit(bbr), rival: "fq_codel", figures: busyAndMean,
		holds: func(got, rival []float64) bool { return got[1] <= 1.25*rival[1] },
	}}
}

func tunnelCase(flows, rtt int, holds func(got, rival []float64) bool) hardCase {
	bulk := cubicFlows("bulk", flows, rtt)
	bulk.Stagger, bulk.RTTSpread = 2*time.Second, 10*time.Millisecond
	return hardCase{
		name: fmt.Sprintf("%d flows in one tunnel at %d ms", flows, rtt), format: "%.0f %%, p99 %.0f ms",
		scenario: twentyMbit(bulk), rival: "fq_codel", holds: holds,
		label:   func() func(queue.Meta) uint32 { return func(queue.Meta) uint32 { return 1 } },
		figures: func(r *sim.Figures) []float64 { return []float64{used(r), p99(r, "bulk")} },
	}
}

// floodCase has a flood, whose packets each get a new id, join established traffic.
func floodCase(name string, rate queue.Rate, holds func(got, _ []float64) bool) hardCase {
	const floodDSCP = 1
	s := twentyMbit(cubicFlows("bulk", 2, 50), sim.Class{Name: "light", Kind: sim.Probe, Interval: 20 * time.Millisecond},
		sim.Class{Name: "flood", Kind: sim.UDP, Rate: rate, DSCP: floodDSCP, Start: 10 * time.Second})
	s.Warmup, s.Duration = 10*time.Second, 40*time.Second
	return hardCase{
		name: name, format: "TCP %.0f %%; loss %.0f %% light, %.0f %% new", scenario: s, rival: "fq_codel", holds: holds,
		label: func() func(queue.Meta) uint32 {
			id := uint32(1000)
			return func(m queue.Meta) uint32 {
				if m.DSCP() != floodDSCP {
					return m.Flow
				}
				id++
				return id
			}
		},
		figures: func(r *sim.Figures) []float64 {
			return []float64{100 * r.Class("bulk").GoodputMbps / 20, r.Class("light").LossPct, r.Class("flood").LossPct}
		},
	}
}

func TestAutoInHardCases(t *testing.T) {
	cases := append(append(coldCases(), pathCases()...),
		tunnelCase(16, 300, func(got, rival []float64) bool { return got[1] < 100 && got[0] > rival[0]-2 }),
		tunnelCase(4, 600, func(got, rival []float64) bool { return got[0] > rival[0]+10 }),
		floodCase("2 flows and a light one; new ids at 1.5 times the link", 30*queue.Mbit,
			func(got, _ []float64) bool { return got[0] > 100.0/3 && got[1] < 5 }),
		floodCase("The same, at a third of the link", 20*queue.Mbit/3,
			func(got, _ []float64) bool { return got[1] == 0 && got[2] == 0 }))
	var table strings.Builder
	table.WriteString("| Case | `auto` | Beside it | |\n|---|---|---|---|\n")
	for _, c := range cases {
		r := runAll(t, c.under("auto"), c.under(c.rival))
		got, rival := c.figures(&r[0].Figures), c.figures(&r[1].Figures)
		assert.True(t, c.holds(got, rival), "%s: %v beside %v", c.name, got, rival)
		fmt.Fprintf(&table, "| %s | %s | `%s` | %s |\n", c.name, cell(c.format, got), c.rival, cell(c.format, rival))
	}
	publish(table.String())
}

func cell(format string, figures []float64) string {
	values := make([]any, len(figures))
	for i, figure := range figures {
		values[i] = figure
	}
	return fmt.Sprintf(format, values...)
}
