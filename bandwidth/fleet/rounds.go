package fleet

import (
	"context"
	"fmt"
	"time"

	"github.com/aqm/aqm/bandwidth/internal/lease"
	"github.com/aqm/aqm/internal/share"
)

// missedRounds is how many answers may lack a member's report before its share is taken. A store
// that has restarted, or stood still, has none at first.
const missedRounds = 7

// rounds is the work of a member, which one goroutine does.
type rounds struct {
	name      string
	host      lease.Host
	store     store
	ledger    ledger
	divisions [2]division
	peers     map[string]*peer
	began     time.Time // the last round
	skew      time.Duration
	stats     Stats

	// These are the last round's.
	readings []share.Reading
	entries  []entry // one for each reading
	report   []byte
}

// A peer is another member.
type peer struct {
	report []byte
	fresh  bool
	missed int
}

func newRounds(name string, host lease.Host, s store) *rounds {
	return &rounds{
		name: name, host: host, store: s, ledger: ledger{host: host, batch: 1},
		divisions: [2]division{{byID: map[uint64]*node{}}, {byID: map[uint64]*node{}}},
		peers:     map[string]*peer{}, began: time.Now().Add(-period),
	}
}

func (r *rounds) members() int { return len(r.peers) + 1 }

// next does one round. If the store fails, it goes by the others' last reports.
func (r *rounds) next() error {
	span := time.Since(r.began)
	r.began = r.began.Add(span)
	r.measure(span)
	r.ledger.prepare(r.members(), false)
	answer, err := r.exchange()
	r.stats.Error = ""
	if err != nil {
		r.stats.Failures++
		r.stats.Error = err.Error()
	} else {
		r.hear(answer.reports)
	}
	r.divide(span.Seconds(), err != nil)
	r.stats.Members, r.stats.Unreported = r.members(), r.ledger.unreported
	return err
}

func (r *rounds) measure(span time.Duration) {
	clear(r.readings)
	r.readings, r.entries = r.readings[:0], r.entries[:0]
	for way, s := range r.host.Schedulers() {
		r.readings = s.Read(r.readings, opening(r.members()))
		for _, reading := range r.readings[len(r.entries):] {
			r.entries = append(r.entries, entryOf(way, reading, span))
		}
	}
	r.report = encode(r.report[:0], r.stats.RoundTrips, r.entries)
}

func (r *rounds) exchange() (reply, error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	sent := time.Now()
	answer, err := r.store.exchange(ctx, request{r.name, r.report, r.ledger.batch, r.ledger.counts})
	r.stats.RoundTrips++
	r.stats.Latency = time.Since(sent)
	if err != nil {
		return reply{}, err
	}
	// The store read its clock at some instant of the round trip.
	if skew := answer.now.Sub(sent); (skew - r.skew).Abs() > r.stats.Latency+period/4 {
		r.skew = skew
		r.host.SetSkew(skew)
	}
	if r.ledger.confirm(answer) {
		r.stats.Restores++
	}
	return answer, nil
}

// hear takes in the reports. An empty one says that its member has left.
func (r *rounds) hear(reports map[string]string) {
	for name, report := range reports {
		p := r.peers[name]
		switch {
		case report == "" || name == r.name:
			delete(r.peers, name)
		case p == nil:
			r.peers[name] = &peer{report: []byte(report), fresh: true}
		case string(p.report) != report:
			*p = peer{report: append(p.report[:0], report...), fresh: true}
		}
	}
	for name, p := range r.peers {
		if reports[name] == "" {
			p.missed++
		}
		if p.missed > missedRounds {
			delete(r.peers, name)
		}
	}
}

func (r *rounds) divide(seconds float64, stale bool) {
	for i, e := range r.entries {
		r.divisions[e.way].add(e, r.readings[i].Meter, true)
	}
	for _, p := range r.peers {
		decode(p.report, func(e entry) { r.divisions[e.way].add(e, nil, p.fresh) })
		p.fresh = false
	}
	r.stats.Differing = 0
	for way, s := range r.host.Schedulers() {
		r.stats.Differing += r.divisions[way].divide(seconds, r.members(), stale, s.Lease)
	}
}

// leave sends an empty report, with the batch that was open and then all that is left.
func (r *rounds) leave() error {
	defer r.host.Close()
	defer r.store.close()
	r.report = nil
	for start := time.Now(); ; {
		r.ledger.prepare(r.members(), true)
		_, err := r.exchange()
		if r.ledger.unreported <= 0 {
			return nil
		}
		if err == nil && time.Since(start) > timeout {
			err = context.DeadlineExceeded
		}
		if err != nil {
			return fmt.Errorf("fleet: %d bytes of usage were not reported: %w", r.ledger.unreported, err)
		}
	}
}
