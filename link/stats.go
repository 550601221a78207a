package link

import (
	"cmp"
	"encoding/json"
	"math"
	"time"

	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/queue"
)

// Stats are a Link's counters at one instant. They add up as a Qdisc's do, and
// Sent is what receivers have taken. A Conn's datagram counts as Queued until its
// socket or its reader has it.
type Stats struct {
	queue.Stats
	Rate  queue.Rate   `json:"rate"`  // the lower of the Link's and the Qdisc's own; zero for no limit
	Delay queue.Delays `json:"delay"` // in the Qdisc, since the Link was made
}

// Stats returns the counters. Any goroutine may call it while the Link runs.
func (l *Link[T]) Stats() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := Stats{Stats: l.qdisc.Stats(), Rate: lowerLimit(l.clock.Rate(), hooks.ShapedRate(l.qdisc))}
	underWay := plus(l.departed.count, l.loans.outstanding())
	s.Sent, s.Queued = minus(s.Sent, underWay), plus(s.Queued, underWay)
	byReason := [...]*queue.Count{&s.Overflow, &s.Congestion, &s.PushedOut, &s.Withdrawn, &s.Flushed}
	for why, count := range byReason {
		*count = plus(*count, l.lost[why])
		s.Sent, s.Dropped = minus(s.Sent, l.lost[why]), plus(s.Dropped, l.lost[why])
	}
	if l.delays != nil {
		s.Delay = *l.delays
	}
	return s
}

// lowerLimit returns the lower of two rates, of which zero is no limit.
func lowerLimit(a, b queue.Rate) queue.Rate { return min(cmp.Or(a, b), cmp.Or(b, a)) }

func plus(a, b queue.Count) queue.Count {
	return queue.Count{Packets: a.Packets + b.Packets, Bytes: a.Bytes + b.Bytes}
}

func minus(a, b queue.Count) queue.Count {
	return queue.Count{Packets: a.Packets - b.Packets, Bytes: a.Bytes - b.Bytes}
}

// Len returns the number of packets queued.
func (l *Link[T]) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.qdisc.Len() + l.departed.len()
}

// Report implements [queue.Reporter] with the Qdisc's values. The Link is not
// locked while emit runs.
func (l *Link[T]) Report(emit func(name string, value float64)) {
	names, values := l.reported()
	for i, name := range names {
		emit(name, values[i])
	}
}

func (l *Link[T]) reported() (names []string, values []float64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.qdisc.Report(func(name string, value float64) {
		names, values = append(names, name), append(values, value)
	})
	return names, values
}

// String returns Stats as JSON, with Report's values under "law". It makes a Link
// an expvar.Var:
//
//	expvar.Publish("uplink", l)
func (l *Link[T]) String() string {
	all := struct {
		Stats
		Law map[string]float64 `json:"law"`
	}{l.Stats(), map[string]float64{}}
	l.Report(func(name string, value float64) {
		if !math.IsNaN(value) && !math.IsInf(value, 0) { // JSON has neither
			all.Law[name] = value
		}
	})
	text, _ := json.Marshal(all) // nothing in it can fail
	return string(text)
}

// record counts n packets that waited for d.
func (l *Link[T]) record(d time.Duration, n int) {
	if l.delays == nil {
		l.delays = new(queue.Delays)
	}
	l.delays.Add(d, uint64(n))
}

// recordRuns counts packets that leave in their order of arrival. Those that were
// sent as a batch have waited alike.
func (l *Link[T]) recordRuns(now time.Duration, items []queue.Item[T]) {
	for start, end := 0, 1; start < len(items); end++ {
		if end == len(items) || items[end].Arrived != items[start].Arrived {
			l.record(now-items[start].Arrived, end-start)
			start = end
		}
	}
}
