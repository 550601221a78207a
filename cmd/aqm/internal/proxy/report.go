package proxy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/aqm/aqm/bandwidth"
)

// shownClients is how many of the busiest clients a Report's text lists.
const shownClients = 20

// A Report is the Proxy's counters at one time.
type Report struct {
	Seconds float64 `json:"seconds"` // since the Proxy started
	Traffic
	Clients []Traffic `json:"clients"` // the busiest first
}

// Traffic is what one client has had, or all together.
type Traffic struct {
	Client string `json:"client,omitempty"`
	Conns  int    `json:"conns"`
	Down   Way    `json:"down"` // to the client
	Up     Way    `json:"up"`
}

// A Way is one direction of Traffic.
type Way struct {
	Bytes   uint64  `json:"bytes"`
	Mbps    float64 `json:"mbps"` // since the previous Report
	DelayMs float64 `json:"delay_ms"`
}

// Reporter returns a function that makes a Report. One goroutine may call it.
func (p *Proxy) Reporter() func() Report {
	start := time.Now()
	last, earlier := start, map[string]bandwidth.Stats{}
	return func() Report {
		now := time.Now()
		seconds, latest := max(now.Sub(last).Seconds(), 1e-9), map[string]bandwidth.Stats{}
		way := func(u, before bandwidth.Usage) Way {
			return Way{u.Bytes, float64(u.Bytes-min(before.Bytes, u.Bytes)) * 8e-6 / seconds, u.Delay.Seconds() * 1e3}
		}
		traffic := func(s bandwidth.Stats) Traffic {
			latest[s.Client] = s
			return Traffic{s.Client, s.Conns, way(s.Write, earlier[s.Client].Write), way(s.Read, earlier[s.Client].Read)}
		}
		r := Report{Seconds: now.Sub(start).Seconds(), Traffic: traffic(p.Stats()), Clients: []Traffic{}}
		for _, s := range p.Clients() {
			r.Clients = append(r.Clients, traffic(s))
		}
		slices.SortStableFunc(r.Clients, func(a, b Traffic) int { return cmp.Compare(b.Down.Mbps+b.Up.Mbps, a.Down.Mbps+a.Up.Mbps) })
		last, earlier = now, latest
		return r
	}
}

// String lays the Report out as a table.
func (r Report) String() string {
	var b strings.Builder
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "client\tconns\tdown Mbit/s\tbytes\twait ms\tup Mbit/s\tbytes\twait ms\t")
	shown := min(len(r.Clients), shownClients)
	for _, t := range append(r.Clients[:shown:shown], r.Traffic) {
		fmt.Fprintf(table, "%s\t%d\t", cmp.Or(t.Client, "all"), t.Conns)
		for _, w := range []Way{t.Down, t.Up} {
			fmt.Fprintf(table, "%.2f\t%d\t%.1f\t", w.Mbps, w.Bytes, w.DelayMs)
		}
		fmt.Fprintln(table)
	}
	table.Flush()
	if more := len(r.Clients) - shown; more > 0 {
		fmt.Fprintf(&b, "%d more clients are left out; --json lists them\n", more)
	}
	return b.String()
}
