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

const usual = 10 * queue.Mbit

// A deaf controller hears no report from 10 s on.
type deaf struct{ *autorate.Controller }

func (d deaf) Observe(now time.Duration, s autorate.Sample) {
	if now < 10*second {
		d.Controller.Observe(now, s)
	}
}

func TestUpsets(t *testing.T) {
	heading("Upset", "Measured over (s)", "No shaper", "autorate")
	for _, c := range []struct {
		name     string
		from     float64 // measured for 10 s
		apply    func(s *sim.Scenario, l *sim.Link)
		mayQueue bool
	}{
		{name: "Idle from 10 s for an hour", from: 3612, apply: func(s *sim.Scenario, _ *sim.Link) {
			again := bulk(4)
			again.Name, again.Start, s.Classes[0].Stop = "again", 3610*second, 10*second
			s.Classes[1].Start, s.Classes = again.Start, append(s.Classes, again)
		}},
		{name: "An outage from 10 to 20 s", from: 22, apply: func(_ *sim.Scenario, l *sim.Link) {
			l.Changes = []sim.Change{{At: 10 * second, Rate: queue.Bit}, {At: 20 * second, Rate: usual}}
		}},
		{name: "No reports after 10 s", from: 15, mayQueue: true, apply: func(_ *sim.Scenario, l *sim.Link) {
			l.Shaper.Controller = func() sim.RateController {
				c, _ := autorate.New(autorate.Config{})
				return deaf{c}
			}
		}},
		{name: "2 % random loss", from: 10, apply: func(_ *sim.Scenario, l *sim.Link) { l.Loss = 0.02 }},
		{name: "20 ms of jitter", from: 10, apply: func(_ *sim.Scenario, l *sim.Link) { l.Jitter = 20 * ms }},
		{name: "The round trip gains 50 ms at 10 s", from: 12, apply: func(_ *sim.Scenario, l *sim.Link) {
			l.Changes = []sim.Change{{At: 10 * second, Delay: l.Delay + 25*ms}}
		}},
		{name: "The rate falls from 50 to 2 Mbit/s at 5 s", from: 10, apply: func(_ *sim.Scenario, l *sim.Link) {
			l.Rate, l.Changes = 50*queue.Mbit, []sim.Change{{At: 5 * second, Rate: 2 * queue.Mbit}}
		}},
		{name: "A round trip of 600 ms", from: 30, apply: func(_ *sim.Scenario, l *sim.Link) { l.Delay = 300 * ms }},
	} {
		measured := seconds(c.from, c.from+10)
		s := fixed(usual, measured.To)
		s.Warmup = measured.From
		c.apply(&s, &s.Links[0])
		unshaped := s.WithQdisc("fifo limit=1000")
		unshaped.Links[0].Shaper = nil
		results := runAll(t, unshaped, s)
		bare, ours := &results[0].Figures, &results[1].Figures
		row(c.name, fmt.Sprintf("%g–%g", c.from, c.from+10), cell(bare), cell(ours))

		assert.Greater(t, used(ours), 0.85*used(bare), c.name)
		if !c.mayQueue {
			assert.Less(t, lightMs(ours, 0.5), 25.0, c.name)
		}
	}
}

// share is the first class's percentage of what it and the last one carry.
func share(f *sim.Figures) float64 {
	ours, theirs := f.Classes[0].GoodputMbps, f.Classes[len(f.Classes)-1].GoodputMbps
	return 100 * ours / (ours + theirs)
}

func sharingRates() []queue.Rate {
	if testenv.Full() {
		return []queue.Rate{2 * queue.Mbit, usual, 50 * queue.Mbit}
	}
	return []queue.Rate{usual}
}

func TestTwoControllers(t *testing.T) {
	heading("Link", "Alike", "The second starts 10 s later", "And has a round trip of 150 ms", "1 flow against 8")
	for _, rate := range sharingRates() {
		cells := []string{rate.String()}
		for i := range 4 {
			s, other, within := fixed(rate, 70*second), bulk(4), 10.0
			s.Warmup, other.Name, other.Host = 25*second, "other", 1
			if i > 0 {
				other.Start = 10 * second
			}
			switch i {
			case 2: // unequal, but neither starves: the longer path's bursts push the other back
				other.RTT, within = 150*ms, 30
			case 3: // one flow leaves part of its rate unused after each loss
				s.Classes[0].Flows, other.Flows, within = 1, 8, 20
			}
			s.Classes = append(s.Classes, other)
			f := &runAll(t, s)[0].Figures
			cells = append(cells, fmt.Sprintf("%.0f:%.0f, %.0f", share(f), 100-share(f), lightMs(f, 0.5)))
			assert.InDelta(t, 50, share(f), within, "%v, case %d", rate, i)
			assert.Greater(t, used(f), 90.0)
		}
		row(cells...)
	}
}

// The stranger's flow runs from the start, or from 10 s, until 190 s. CUBIC flows
// take a minute to settle on shares when the round trip is a second.
func TestAStrangersFlow(t *testing.T) {
	if testing.Short() {
		t.Skip("a long simulation")
	}
	heading("Link", "Our flows", "First to start", "Fair share", "Our share, 20–70 s", "70–190 s", "The same with no shaper", "Short again, after it stops")
	for _, rate := range sharingRates() {
		after := (20*second + 15*rate.Time(1000*1500)).Truncate(5 * second) // the FIFO sets the pace
		for _, flows := range []int{1, 4} {
			for _, first := range []string{"Ours", "Theirs"} {
				s, stranger := fixed(rate, 190*second+after, seconds(20, 70), seconds(70, 190)), bulk(1)
				for at := 190 * second; at < s.Duration; at += 5 * second {
					s.Windows = append(s.Windows, sim.Window{From: at, To: at + 5*second})
				}
				s.Classes[0].Flows, stranger.Name, stranger.Unshaped, stranger.Stop = flows, "stranger", true, 190*second
				if first == "Ours" {
					stranger.Start = 10 * second
				} else {
					s.Classes[0].Start, s.Classes[1].Start = 10*second, 10*second
				}
				s.Classes = append(s.Classes, stranger)
				unshaped := s.WithQdisc("fifo limit=1000")
				unshaped.Links[0].Shaper = nil
				results, fair := runAll(t, s, unshaped), 100*float64(flows)/float64(flows+1)
				w, name := results[0].Windows, fmt.Sprint(rate, ", ", flows, " flows, first: ", first)
				short := slices.IndexFunc(w[2:], func(f sim.Figures) bool { return lightMs(&f, 0.5) < 25 })
				percent := func(v float64) string { return fmt.Sprintf("%.0f %%", v) }
				row(rate.String(), fmt.Sprint(flows), first, percent(fair), percent(share(&w[0])), percent(share(&w[1])),
					percent(share(&results[1].Windows[1])), fmt.Sprintf("in %d s", 5*(short+1)))

				assert.GreaterOrEqual(t, short, 0, name)
				if rate >= usual { // with a round trip of 6 s, shares do not settle in this time
					assert.Greater(t, share(&w[1]), fair/2, name)
				}
			}
		}
	}
}
