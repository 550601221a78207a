package proxy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/fleet"
)

// shownClients is how many of the busiest clients, and of the fastest paths, a Report's text lists.
const shownClients = 20

// A Report is the Proxy's counters at one time.
type Report struct {
	Seconds float64 `json:"seconds"` // since the Proxy started
	Traffic
	Clients []Traffic    `json:"clients"` // the busiest first
	Paths   []Path       `json:"paths,omitempty"`
	Store   *fleet.Stats `json:"store,omitempty"`
}

// A Path is what is known of the way to or from one host, under Rate.Auto or AutoRead.
type Path struct {
	Way    string  `json:"way"` // "to client", "from client", "to server" or "from server"
	Remote string  `json:"remote"`
	State  string  `json:"state"`
	Mbps   float64 `json:"mbps"`
	RTTMs  float64 `json:"rtt_ms"`
}

// Traffic is what one client has had, or all together.
type Traffic struct {
	Client string `json:"client,omitempty"`
	Conns  int    `json:"conns"`
	Down   Way    `json:"down"` // to the client
	Up     Way    `json:"up"`

	Tenant    string `json:"tenant,omitempty"`
	Used      int64  `json:"quota_used,omitempty"`
	OverQuota bool   `json:"over_quota,omitempty"`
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
			return Traffic{s.Client, s.Conns, way(s.Write, earlier[s.Client].Write), way(s.Read, earlier[s.Client].Read), s.Tenant, s.Used, s.OverQuota}
		}
		r := Report{Seconds: now.Sub(start).Seconds(), Traffic: traffic(p.Stats()), Clients: []Traffic{}, Paths: p.paths(), Store: p.storeStats()}
		for _, s := range p.Clients() {
			r.Clients = append(r.Clients, traffic(s))
		}
		slices.SortStableFunc(r.Clients, func(a, b Traffic) int { return cmp.Compare(b.Down.Mbps+b.Up.Mbps, a.Down.Mbps+a.Up.Mbps) })
		last, earlier = now, latest
		return r
	}
}

func (p *Proxy) paths() (all []Path) {
	add := func(way string, paths []bandwidth.Path) {
		for _, path := range paths {
			all = append(all, Path{way, path.Remote, path.State.String(), float64(path.Rate) / 1e6, path.RTT.Seconds() * 1e3})
		}
	}
	add("to server", p.toServer.Paths())
	add("from server", p.toServer.ReadPaths())
	add("to client", p.Paths())
	add("from client", p.ReadPaths())
	slices.SortStableFunc(all, func(a, b Path) int { return cmp.Compare(b.Mbps, a.Mbps) })
	return all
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
		if t.OverQuota {
			fmt.Fprint(table, "  over quota")
		}
		fmt.Fprintln(table)
	}
	table.Flush()
	if more := len(r.Clients) - shown; more > 0 {
		fmt.Fprintf(&b, "%d more clients are left out; --json lists them\n", more)
	}
	if len(r.Paths) > 0 {
		fmt.Fprintln(table, "path\tstate\tMbit/s\tround trip ms\t")
	}
	for _, p := range r.Paths[:min(len(r.Paths), shownClients)] {
		fmt.Fprintf(table, "%s %s\t%s\t%.2f\t%.1f\t\n", p.Way, p.Remote, p.State, p.Mbps, p.RTTMs)
	}
	table.Flush()
	if r.Store != nil {
		fmt.Fprintln(&b, describeStore(*r.Store))
	}
	return b.String()
}
