// Package promlimit shows a [bandwidth.Limiter] to Prometheus:
//
//	prometheus.MustRegister(promlimit.New(limiter, 1000))
//
// It is apart from package bandwidth, so that only the programs that use it link Prometheus's client.
package promlimit

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aqm/aqm/bandwidth"
)

// New returns the Limiter's metrics, which are read at each scrape and so cost its traffic
// nothing. Those named aqm_limiter_* are of all clients together, and aqm_client_* are the
// same for each client or tenant. Under Auto and AutoRead, aqm_path_* are of each path.
//
// Each scrape has at most so many clients, and so many paths in each direction. Clients with
// connections come first, then those that the last scrape had, then those that have moved
// most. Paths go by their rates. No counter falls from one scrape to the next.
//
// A name is its own label, unless it is empty, is over 128 bytes, is not UTF-8 or begins with a
// quote. It is then quoted as in Go, and a long one is cut and given a hash.
//
// For several Limiters in one registry, use [prometheus.WrapRegistererWith].
func New(l *bandwidth.Limiter, most int) prometheus.Collector {
	return &collector{limiter: l, most: max(most, 0)}
}

type collector struct {
	limiter *bandwidth.Limiter
	most    int

	mu       sync.Mutex // held for a whole scrape
	total    tally
	labelled map[string]*tally
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("aqm_"+name, help, labels, nil)
}

// A family describes the metrics that a Limiter and each of its clients have alike.
type family struct{ bytes, dropped, refused, conns, unpaced, waiting, delay *prometheus.Desc }

func newFamily(prefix string, labels ...string) family {
	byWay := append(slices.Clip(labels), "direction")
	return family{
		bytes:   describe(prefix+"bytes_total", "Payload that was read or written.", byWay...),
		dropped: describe(prefix+"dropped_datagrams_total", "Datagrams that were dropped.", byWay...),
		refused: describe(prefix+"refused_connections_total", "Connections that were too many for their client.", labels...),
		conns:   describe(prefix+"connections", "Open connections, readers and writers.", labels...),
		unpaced: describe(prefix+"unpaced_connections", "Connections that Auto cannot pace.", labels...),
		waiting: describe(prefix+"waiting_calls", "Calls that wait for their turn.", byWay...),
		delay:   describe(prefix+"delay_seconds", "The wait for a turn, over about the last 16.", byWay...),
	}
}

var (
	ofLimiter = newFamily("limiter_")
	ofClient  = newFamily("client_", "client")
	inTenant  = describe("client_tenant_info", "The tenant whose metrics include this client's.", "client", "tenant")
	quotaUsed = describe("client_quota_used_bytes", "Bytes that count against the quota in this period.", "client")
	overQuota = describe("client_over_quota", "1 if the quota is used up.", "client")
	leftOut   = describe("limiter_left_out", "Clients or paths beyond the bound on labels.", "kind")
	pathState = describe("path_state", "1 for the state that the path is in.", "remote", "direction", "state")
	pathRate  = describe("path_rate_bytes_per_second", "The rate at which the path delivers.", "remote", "direction")
	pathRTT   = describe("path_rtt_seconds", "The latest round trip, queues included.", "remote", "direction")
)

// Describe implements prometheus.Collector.
func (c *collector) Describe(out chan<- *prometheus.Desc) {
	all := []*prometheus.Desc{inTenant, quotaUsed, overQuota, leftOut, pathState, pathRate, pathRTT}
	for _, f := range []family{ofLimiter, ofClient} {
		all = append(all, f.bytes, f.dropped, f.refused, f.conns, f.unpaced, f.waiting, f.delay)
	}
	for _, desc := range all {
		out <- desc
	}
}

// A scrape takes metrics.
type scrape chan<- prometheus.Metric

func (s scrape) gauge(desc *prometheus.Desc, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}

func (s scrape) counter(desc *prometheus.Desc, value uint64, labels ...string) {
	s <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value), labels...)
}

// Collect implements prometheus.Collector.
func (c *collector) Collect(out chan<- prometheus.Metric) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := scrape(out)
	s.stats(ofLimiter, &c.total, c.limiter.Stats())
	s.gauge(leftOut, float64(c.clients(s)), "clients")
	s.gauge(leftOut, float64(s.paths("write", c.limiter.Paths(), c.most)+s.paths("read", c.limiter.ReadPaths(), c.most)), "paths")
}

// clients returns how many it left out.
func (c *collector) clients(s scrape) int {
	all := c.limiter.Clients()
	if len(all) > c.most {
		slices.SortStableFunc(all, func(a, b bandwidth.Stats) int {
			return cmp.Or(cmp.Compare(c.rank(b), c.rank(a)), cmp.Compare(moved(b), moved(a)))
		})
	}
	labelled := map[string]*tally{}
	for _, stats := range all[:min(len(all), c.most)] {
		labelled[stats.Client] = cmp.Or(c.labelled[stats.Client], new(tally))
		name := label(stats.Client)
		s.stats(ofClient, labelled[stats.Client], stats, name)
		if stats.Tenant != "" {
			s.gauge(inTenant, 1, name, label(stats.Tenant))
		}
		if stats.Used > 0 {
			s.gauge(quotaUsed, float64(stats.Used), name)
			s.gauge(overQuota, float64(oneIf(stats.OverQuota)), name)
		}
	}
	c.labelled = labelled
	return len(all) - len(labelled)
}

// rank is higher for a client that has more claim to a label.
func (c *collector) rank(s bandwidth.Stats) int {
	return 2*oneIf(s.Conns > 0) + oneIf(moved(s) > 0 && c.labelled[s.Client] != nil)
}

func moved(s bandwidth.Stats) uint64 { return s.Read.Bytes + s.Write.Bytes }

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (s scrape) stats(f family, t *tally, stats bandwidth.Stats, labels ...string) {
	s.gauge(f.conns, float64(stats.Conns), labels...)
	s.gauge(f.unpaced, float64(stats.Unpaced), labels...)
	s.counter(f.refused, t.refused.follow(stats.Refused, true), labels...)
	for way, u := range [2]bandwidth.Usage{stats.Read, stats.Write} {
		byWay := append(slices.Clip(labels), [2]string{"read", "write"}[way])
		s.counter(f.bytes, t.bytes[way].follow(u.Bytes, !t.connected), byWay...)
		s.counter(f.dropped, t.dropped[way].follow(u.Dropped, true), byWay...)
		s.gauge(f.waiting, float64(u.Waiting), byWay...)
		s.gauge(f.delay, u.Delay.Seconds(), byWay...)
	}
	t.connected = stats.Conns > 0
}

// paths returns how many it left out. Of several to one host, it shows the fastest.
func (s scrape) paths(direction string, all []bandwidth.Path, most int) int {
	slices.SortStableFunc(all, func(a, b bandwidth.Path) int { return cmp.Compare(b.Rate, a.Rate) })
	shown := map[string]bool{}
	for _, p := range all {
		if len(shown) < most && !shown[p.Remote] {
			shown[p.Remote] = true
			remote := label(p.Remote)
			s.gauge(pathState, 1, remote, direction, p.State.String())
			s.gauge(pathRate, float64(p.Rate)/8, remote, direction)
			s.gauge(pathRTT, p.RTT.Seconds(), remote, direction)
		}
	}
	return len(all) - len(shown)
}

const longestName = 128 // bytes

// label returns valid UTF-8 of bounded length, which differs for each name.
func label(name string) string {
	switch {
	case len(name) > longestName:
		return fmt.Sprintf("%q#%.16x", name[:longestName], sha256.Sum256([]byte(name)))
	case name == "" || strings.HasPrefix(name, `"`) || !utf8.ValidString(name):
		return strconv.Quote(name)
	}
	return name
}
