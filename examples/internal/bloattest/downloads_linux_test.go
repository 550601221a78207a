package bloattest

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"golang.org/x/sync/semaphore"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

var abreast = flag.Int64("abreast", 300, "the Mbit/s that the runs of a table of downloads may carry side by side")

var senders = [2]string{"cubic", "bbr"}

// A run is repeated if the host kept this process waiting for mostStalled of it, since the
// network stands still meanwhile.
const mostStalled = 0.02

var tries = flag.Int("tries", 3, "how often a run of a table of downloads may be made, while the host is busy")

// watchHost returns a function that ends the watch. That gives the share of the time which
// was lost in sleeps that ended over 5 ms late.
func watchHost() (stalled func() float64) {
	start, end, lost := time.Now(), make(chan struct{}), make(chan time.Duration)
	go func() {
		var sum time.Duration
		for {
			due := time.Now().Add(5 * ms)
			select {
			case <-end:
				lost <- sum
				return
			case <-time.After(5 * ms):
			}
			if late := time.Since(due); late > 5*ms {
				sum += late
			}
		}
	}()
	return func() float64 {
		close(end)
		return float64(<-lost) / float64(time.Since(start))
	}
}

func change(plain, managed time.Duration) string {
	return fmt.Sprintf("%d → %d", plain.Milliseconds(), managed.Milliseconds())
}

// A standard is what a table's runs are held to. A run that misses the aim is marked in the
// table. The test fails only at one of the two guards.
type standard struct {
	aim          func(d download, plain, managed outcome) (goodput, ping bool) // whether each is met
	leastGoodput float64                                                       // of any run, as a share of plain
	mostMissed   float64                                                       // the share of the runs
}

var (
	// quick is a short queue at nearly all the goodput.
	quick = standard{leastGoodput: 0.85, mostMissed: 0.25, aim: func(d download, plain, managed outcome) (bool, bool) {
		return managed.mbps >= 0.9*plain.mbps, managed.added < max(30*ms, d.rate.Time(int64(2*1500*d.flows)))
	}}
	// harmless has wide guards, since two plain runs beside a stranger can differ by a third.
	harmless = standard{leastGoodput: 0.5, mostMissed: 0.25, aim: func(_ download, plain, managed outcome) (bool, bool) {
		return managed.mbps >= 0.85*plain.mbps, true
	}}
)

// misses names what a run lacks of the aim.
func (s standard) misses(d download, plain, managed outcome) (lacks []string) {
	goodput, ping := s.aim(d, plain, managed)
	if !goodput {
		lacks = append(lacks, "goodput")
	}
	if !ping {
		lacks = append(lacks, "ping")
	}
	return lacks
}

// compare runs each download with each sender, plain and with the Config, and prints their table.
func compare(t *testing.T, all []download, config bandwidth.Config, held standard) {
	testenv.NeedFull(t, "a measurement for a quiet machine")
	outcomes := make([][len(senders)][2]outcome, len(all))
	configs := [2]*bandwidth.Config{nil, &config}
	room := semaphore.NewWeighted(*abreast)
	var runs sync.WaitGroup
	for i, d := range all {
		for j, cc := range senders {
			runs.Go(func() {
				t.Run(strings.NewReplacer("/", "", ",", "", " ", "").Replace(d.name)+"_"+cc, func(t *testing.T) {
					load := min(2*int64(d.rate/queue.Mbit+4), *abreast) // a network that carries little still costs some
					_ = room.Acquire(t.Context(), load)                 // the context outlasts this call
					defer room.Release(load)
					pair := &outcomes[i][j]
					for range *tries {
						stalled := watchHost()
						eachSide(t, "", func(t *testing.T, side int) { pair[side] = d.run(t, cc, configs[side]) })
						share := stalled()
						t.Logf("%s: %v → %v, stalled for %.1f %%", t.Name(), pair[0], pair[1], 100*share)
						if share < mostStalled {
							break
						}
					}
				})
			})
		}
	}
	runs.Wait()
	held.report(t, all, outcomes)
}

// report prints the table, and checks the guards.
func (s standard) report(t *testing.T, all []download, outcomes [][len(senders)][2]outcome) {
	rows := [][]string{{
		"Case", "CUBIC: plain (Mbit/s)", "Goodput (%)", "Ping gains (ms)", "BBR: plain (Mbit/s)", "Goodput (%)", "Ping gains (ms)", "Aim",
	}}
	var misses int
	for i, d := range all {
		if outcomes[i] == [len(senders)][2]outcome{} { // -run left it out
			continue
		}
		row, missed := []string{d.name}, []string{}
		for j, pair := range outcomes[i] {
			plain, managed := pair[0], pair[1]
			row = append(row, fmt.Sprintf("%.1f", plain.mbps), fmt.Sprintf("%.0f", 100*managed.mbps/plain.mbps),
				change(plain.added, managed.added))
			if plain.mbps == 0 {
				continue
			}
			assert.GreaterOrEqual(t, managed.mbps, s.leastGoodput*plain.mbps, "%s, %s", d.name, senders[j])
			if lacks := s.misses(d, plain, managed); lacks != nil {
				missed = append(missed, "Missed by "+strings.ToUpper(senders[j])+": "+strings.Join(lacks, " and "))
			}
		}
		misses += len(missed)
		rows = append(rows, append(row, cmp.Or(strings.Join(missed, ". "), "Met")))
	}
	harness.Table(os.Stdout, rows)
	assert.LessOrEqual(t, float64(misses), s.mostMissed*float64(len(all)*len(senders)), "runs that miss the aim")
}

func TestTableAutoRead(t *testing.T) {
	var all []download
	for _, mbps := range []queue.Rate{2, 20, 100} {
		for _, rtt := range []time.Duration{20 * ms, farthest} {
			for _, flows := range []int{1, 4, 16} {
				name := fmt.Sprintf("%d Mbit/s, %d ms, %d down", mbps, rtt/ms, flows)
				all = append(all, download{name: name, rate: mbps * queue.Mbit, rtt: rtt, flows: flows})
			}
		}
		for _, flows := range []int{4, 16} {
			name := fmt.Sprintf("%d Mbit/s, 4 hosts, %d down", mbps, flows)
			all = append(all, download{name: name, rate: mbps * queue.Mbit, rtt: 20 * ms, flows: flows, hosts: 4})
		}
	}
	compare(t, all, bandwidth.Config{AutoRead: true}, quick)
}

// usual puts downloads on 20 Mbit/s and 40 ms, four at a time, unless they say otherwise.
func usual(all ...download) []download {
	for i := range all {
		d := &all[i]
		d.rate, d.rtt, d.flows = cmp.Or(d.rate, 20*queue.Mbit), cmp.Or(d.rtt, 40*ms), cmp.Or(d.flows, 4)
	}
	return all
}

// scaled multiplies the link's rate for the middle third of the run.
func scaled(factor float64) func(*testing.T, *bloat.Network) {
	return func(_ *testing.T, n *bloat.Network) {
		for i, rate := range []queue.Rate{queue.Rate(factor * float64(n.Rates[0])), n.Rates[0]} {
			time.AfterFunc(time.Duration(i+1)**downloadTime/3, func() { _ = n.Bottleneck.SetRate(rate) }) // it is in range
		}
	}
}

func TestTableAutoReadLoads(t *testing.T) {
	compare(t, usual(
		download{name: "1 MB objects, one at a time", object: 1e6, flows: 1},
		download{name: "1 MB objects, four at a time", object: 1e6},
		download{name: "1 MB objects, four at a time from 4 hosts", object: 1e6, hosts: 4},
		download{name: "1 MB objects, four at a time, on 2 Mbit/s", object: 1e6, rate: 2 * queue.Mbit},
		download{name: "HTTP/2, four endless streams", http2: true},
		download{name: "HTTP/2, four streams of 1 MB objects", http2: true, object: 1e6},
		download{name: "The link halves for a while", start: scaled(0.5)},
		download{name: "The link doubles for a while", start: scaled(2)},
	), bandwidth.Config{AutoRead: true}, quick)
}

func TestTableAutoReadUpsets(t *testing.T) {
	jitter := func(most time.Duration) func(*bloat.Options) { return func(o *bloat.Options) { o.Jitter = most } }
	stranger := func(t *testing.T, n *bloat.Network) { flood(t, n, bloat.ServerAddr) }
	compare(t, usual(
		download{name: "Jitter of 20 ms", options: jitter(20 * ms)},
		download{name: "Jitter of 70 ms", options: jitter(70 * ms)},
		download{name: "Jitter of 200 ms", options: jitter(200 * ms)},
		download{name: "A stranger came first; 1 down", flows: 1, start: stranger, lead: 3 * time.Second},
		download{name: "A stranger came first", start: stranger, lead: 3 * time.Second},
		download{name: "A stranger starts with us", start: stranger},
		download{name: "A stranger comes after 5 s", start: func(t *testing.T, n *bloat.Network) {
			late := time.AfterFunc(5*time.Second, func() { stranger(t, n) })
			t.Cleanup(func() { late.Stop() })
		}},
		download{
			name:    "An upload fills 2 Mbit/s on the way back",
			options: func(o *bloat.Options) { o.Back, o.BackBuffer = 2*queue.Mbit, 83 },
			start: func(t *testing.T, n *bloat.Network) {
				flood(t, &bloat.Network{Server: n.Client, Client: n.Server}, bloat.ClientAddr)
			},
		},
		download{name: "No timestamps", start: func(t *testing.T, n *bloat.Network) { sysctl(t, n.Server, "net/ipv4/tcp_timestamps", "0") }},
		download{name: "The readers pause for 1 s in 4", pauses: true},
	), bandwidth.Config{AutoRead: true}, harmless)
}

func TestTableReadLimit(t *testing.T) {
	const line, limit = 10 * queue.Mbit, 8.5
	compare(t, usual(
		download{name: "1 download", rate: line, flows: 1},
		download{name: "16 downloads", rate: line, flows: 16},
		download{name: "16 downloads, 5 ms", rate: line, flows: 16, rtt: 5 * ms},
		download{name: "16 downloads, 200 ms", rate: line, flows: 16, rtt: farthest},
		download{name: "16 downloads, 4 hosts", rate: line, flows: 16, hosts: 4},
		download{name: "1 MB objects, four at a time", rate: line, object: 1e6},
	), bandwidth.Config{Read: limit * 1000 * queue.Kbit}, standard{aim: func(_ download, _, managed outcome) (bool, bool) {
		return math.Abs(managed.mbps-limit) <= 0.05*limit, managed.added < 20*ms
	}})
}
