// Package fleet makes the limits of a [bandwidth.Limiter] hold across many processes, which
// share a Redis or Valkey server:
//
//	member, err := fleet.Join(limiter, "redis://host:6379")
//
// The total rates, each client's and tenant's cap, guarantee and weight, and each quota then
// apply to all the processes together.
//
// No read or write waits for the server. Five times a second each process, a member of the
// fleet, reports the demand of its busy clients and reads the others' reports. From those it
// works out its own part of each limit, its lease, which its Limiter enforces.
//
// The guide is docs/guides/fleet.md.
package fleet

import (
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/internal/lease"
)

const (
	period  = 200 * time.Millisecond // between rounds
	timeout = 2 * time.Second        // for one round trip
	// staleAfter is how old the others' reports may be before the statistics say so.
	staleAfter = 3 * period
)

// Stats describe a member's contact with the store.
type Stats struct {
	// Members is the number of processes in the fleet, with this one, at the last contact.
	Members int `json:"members"`
	// Stale says that the store is down or slow, and that the last shares are in force.
	Stale bool `json:"stale"`
	// Error is why the last round trip failed, or empty. It never holds the password.
	Error string `json:"error,omitempty"`
	// RoundTrips counts those that were tried, and Failures those that failed.
	RoundTrips uint64 `json:"round_trips"`
	Failures   uint64 `json:"failures"`
	// Latency is how long the last one took.
	Latency time.Duration `json:"latency_ns"`
	// Restores counts the times that the store had lost its data, and was given the usage again.
	Restores uint64 `json:"restores"`
	// Unreported is the bytes of quotas that the store has yet to count.
	Unreported int64 `json:"unreported"`
	// Differing is the number of limits in use, in either direction, on which the members' plans disagree.
	Differing int `json:"differing"`
}

// A Member is a Limiter's place in a fleet. Any goroutine may use it.
type Member struct {
	stop  chan struct{}
	close func() error

	mu       sync.Mutex
	stats    Stats
	answered time.Time // when the last round trip that succeeded began
}

// Join puts a Limiter in the fleet of the store at a URL such as "redis://:password@host:6379/0".
// The scheme rediss asks for TLS, and unix for a socket's path. Fleets on one server are told
// apart by "?prefix=name". Give every member the same Config and plans.
//
// Join waits up to two seconds for the store. A bad URL, password or certificate is an error. A
// store that cannot be reached is not: the Limiter has its whole limits until it can be.
func Join(l *bandwidth.Limiter, url string) (*Member, error) {
	s, err := newRedisStore(url)
	if err != nil {
		return nil, err
	}
	return join(l, s)
}

func join(l *bandwidth.Limiter, s store) (*Member, error) {
	if l == nil {
		return nil, errors.New("fleet: the Limiter is nil")
	}
	host := lease.Open(l)
	if host == nil {
		return nil, errors.New("fleet: the Limiter is in a fleet already")
	}
	r := newRounds(rand.Text(), host, s)
	m := &Member{stop: make(chan struct{})}
	err := m.round(r)
	var untrusted *tls.CertificateVerificationError
	if redis.IsAuthError(err) || redis.IsPermissionError(err) || errors.As(err, &untrusted) || redis.HasErrorPrefix(err, "DB index") {
		host.Close()
		return nil, fmt.Errorf("fleet: the store: %w", err)
	}
	if err != nil {
		r.ledger.restore() // it may come back empty
	}
	left := make(chan error)
	m.close = sync.OnceValue(func() error {
		close(m.stop)
		return <-left
	})
	go func() {
		m.run(r)
		left <- r.leave()
	}()
	return m, nil
}

func (m *Member) run(r *rounds) {
	for {
		select {
		case <-m.stop:
			return
		case <-time.After(period - time.Since(r.began)):
			_ = m.round(r) // the statistics have the error
		}
	}
}

func (m *Member) round(r *rounds) error {
	err := r.next()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stats = r.stats
	if err == nil {
		m.answered = r.began
	}
	return err
}

// Stats returns the state of the member's contact with the store.
func (m *Member) Stats() Stats {
	m.mu.Lock()
	defer m.mu.Unlock()
	stats := m.stats
	stats.Stale = stats.Error != "" || time.Since(m.answered) > staleAfter
	return stats
}

// Close reports the last usage and leaves the fleet, whose other members then have this one's
// share. The Limiter has its whole limits again, so end its traffic first. The error says how
// much usage could not be reported.
func (m *Member) Close() error { return m.close() }
