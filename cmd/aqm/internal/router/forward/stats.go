package forward

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/link"
)

// Stats are a lane's counters at one instant.
type Stats struct {
	Qdisc     string `json:"qdisc"`
	Direction string `json:"direction"`
	link.Stats
	// Undelivered counts the packets of Sent that the kernel would not take.
	Undelivered uint64             `json:"undelivered"`
	Law         map[string]float64 `json:"law"`
	Sessions    *Sessions          `json:"sessions,omitempty"`
	Peers       []Peer             `json:"peers,omitempty"`
	// Under Config.Auto, packets also wait for their Paths, where PathDropped of them were dropped.
	Paths       []bandwidth.Path `json:"paths,omitempty"`
	PathDropped uint64           `json:"path_dropped,omitempty"`
}

// Sessions counts a relay's clients.
type Sessions struct {
	Open    int    `json:"open"`
	Expired uint64 `json:"expired"`
	Refused uint64 `json:"refused"` // datagrams for which no session could be opened
}

// Stats returns the counters. Any goroutine may call it.
func (l *Lane[H]) Stats() Stats {
	s := Stats{
		Qdisc: l.config.Spec.String(), Direction: l.config.Name,
		Undelivered: l.undelivered.Load(), Stats: l.link.Stats(), Law: map[string]float64{}, Peers: l.peers(),
	}
	if l.Limiter != nil {
		s.Paths, s.PathDropped = l.Limiter.Paths(), l.Limiter.Stats().Write.Dropped
	}
	l.link.Report(func(name string, value float64) {
		if !math.IsNaN(value) && !math.IsInf(value, 0) { // JSON has neither
			s.Law[name] = value
		}
	})
	return s
}

// String lays the counters out as "tc -s qdisc" does.
func (s Stats) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "qdisc %s dev %s rate %v\n", s.Qdisc, s.Direction, s.Rate)
	fmt.Fprintf(&b, " Sent %d bytes %d pkt (dropped %d, marked %d, undelivered %d)\n",
		s.Sent.Bytes, s.Sent.Packets, s.Dropped.Packets, s.Marked.Packets, s.Undelivered)
	fmt.Fprintf(&b, " backlog %db %dp arrived %dp\n", s.Queued.Bytes, s.Queued.Packets, s.Arrived.Packets)
	fmt.Fprintf(&b, "  drops: congestion %d overflow %d pushed_out %d flushed %d\n",
		s.Congestion.Packets, s.Overflow.Packets, s.PushedOut.Packets, s.Flushed.Packets)
	delay := func(q float64) time.Duration { return s.Delay.Quantile(q).Round(10 * time.Microsecond) }
	fmt.Fprintf(&b, "  delay: p50 %v p99 %v max %v\n", delay(0.5), delay(0.99), delay(1))
	if len(s.Law) > 0 {
		b.WriteString("  law:")
		for _, name := range slices.Sorted(maps.Keys(s.Law)) {
			fmt.Fprintf(&b, " %s %.5g", name, s.Law[name])
		}
		b.WriteString("\n")
	}
	if n := s.Sessions; n != nil {
		fmt.Fprintf(&b, "  sessions: open %d expired %d refused %d\n", n.Open, n.Expired, n.Refused)
	}
	if len(s.Paths) > 0 {
		fmt.Fprintf(&b, "  paths: %d dropped %d\n", len(s.Paths), s.PathDropped)
	}
	for _, p := range s.Paths[:min(len(s.Paths), shownPeers)] {
		fmt.Fprintf(&b, "  path %s: %v rate %v rtt %v\n", p.Remote, p.State, p.Rate, p.RTT.Round(10*time.Microsecond))
	}
	printPeers(&b, s.Peers)
	return b.String()
}
