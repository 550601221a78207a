package bandwidth

import (
	"cmp"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/queue"
)

// A Quota bounds the bytes of a client or a tenant, in both directions together.
type Quota struct {
	// Bytes is the quota; zero for none. They count from when a quota was first set.
	Bytes int64 `json:"bytes"`
	// Period is how often the count starts afresh: each "hour", "day", "week" (on Monday),
	// "month" or "year" in UTC, or each duration such as "10m". If empty, it never does.
	Period string `json:"period,omitzero"`
	// After is the cap in each direction once the bytes are used up. If it is zero, calls
	// fail with a [*QuotaError] instead, and datagrams are dropped.
	After queue.Rate `json:"after,omitzero"`
}

func (q Quota) check() error {
	var period error
	if _, ok := periodEnd(q.Period, time.Unix(0, 0)); !ok {
		period = fmt.Errorf(`Quota.Period is %q; it must be hour, day, week, month, year or a duration of at least 1s`, q.Period)
	}
	return cmp.Or(
		check.Optional("Quota.Bytes", q.Bytes, 1, math.MaxInt64),
		check.Optional("Quota.After", q.After, queue.Bit, queue.MaxRate),
		period)
}

// periodEnd returns the end of the period that t is in, which is zero for no period.
func periodEnd(period string, t time.Time) (end time.Time, valid bool) {
	const day = 24 * time.Hour
	t = t.UTC()
	var length time.Duration
	switch period {
	case "":
		return time.Time{}, true
	case "year":
		return time.Date(t.Year()+1, time.January, 1, 0, 0, 0, 0, time.UTC), true
	case "month":
		return time.Date(t.Year(), t.Month()+1, 1, 0, 0, 0, 0, time.UTC), true
	case "week":
		length = 7 * day // Truncate counts from a Monday
	case "day":
		length = day
	case "hour":
		length = time.Hour
	default:
		length, _ = time.ParseDuration(period) // zero after an error
	}
	return t.Truncate(length).Add(length), length >= time.Second
}

// A QuotaError is the error of a call whose quota is used up.
type QuotaError struct {
	Client string    // whose quota it is, which may be a tenant
	Until  time.Time // the end of the period, or zero
}

// Error implements error.
func (e *QuotaError) Error() string {
	text := fmt.Sprintf("bandwidth: %q has used up its quota", e.Client)
	if !e.Until.IsZero() {
		text += " until " + e.Until.Format(time.RFC3339)
	}
	return text
}

// Used is how much of a quota has been used.
type Used struct {
	Bytes int64     `json:"bytes"`
	Since time.Time `json:"since"` // an instant of the period that they count in
}

// Used returns what has been used of each quota, by name, for a program to save.
func (l *Limiter) Used() map[string]Used {
	l.lock()
	defer l.mu.Unlock()
	all := map[string]Used{}
	for c := range l.clients.All() {
		if c.Value.plan().Quota.Bytes > 0 {
			all[c.Key()], _ = c.Value.peek().quota.Load().read()
		}
	}
	return all
}

// SetUsed restores what Used returned, or with the zero Used starts a quota afresh. Set the
// plans first: a name that has no quota is skipped. Bytes of a period that has ended count as none.
func (l *Limiter) SetUsed(all map[string]Used) {
	l.lock()
	defer l.mu.Unlock()
	for name, used := range all {
		if c := l.clients.Find(name); c != nil && c.Value.plan().Quota.Bytes > 0 {
			c.Value.peek().quota.Load().set(used)
			l.host.restored(c)
			l.apply(c)
		}
	}
}

// mostUsed leaves a restored count room to grow.
const mostUsed = 1 << 62

// A quota counts against a Quota. It outlives that for as long as its client is known, so
// a plan that is removed and put back gives no bytes away.
type quota struct {
	mu     sync.Mutex // no other is taken under it
	terms  Quota
	used   Used
	until  time.Time
	slowed bool // the schedulers have been given terms.After

	// These matter only in a fleet.
	own      int64         // the bytes of used that the store has yet to count
	restored bool          // the store has yet to hear of used
	skew     time.Duration // how far the store's clock is ahead
}

func (d *detail) setQuota(terms Quota) {
	q := d.quota.Load()
	if q == nil {
		q = new(quota)
		d.quota.Store(q)
	}
	q.lock()
	defer q.mu.Unlock()
	if terms.Bytes == 0 {
		terms.Period = q.terms.Period // what has been used still belongs to it
	}
	q.terms = terms
	q.restart(q.used)
}

func (q *quota) set(used Used) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.restart(used)
	q.restored = used.Bytes > 0
}

func (q *quota) restart(used Used) {
	now := time.Now().Add(q.skew).UTC()
	if used.Since.IsZero() || used.Since.After(now) { // the clock has been set back
		used.Since = now
	}
	q.used = Used{min(max(used.Bytes, 0), mostUsed), used.Since}
	q.until, _ = periodEnd(q.terms.Period, used.Since)
}

// lock also starts a new period, if one is due.
func (q *quota) lock() {
	q.mu.Lock()
	if !q.until.IsZero() && !time.Now().Add(q.skew).Before(q.until) {
		q.own, q.restored = 0, false
		q.restart(Used{})
	}
}

func (q *quota) over() bool { return q.terms.Bytes > 0 && q.used.Bytes >= q.terms.Bytes }

func (q *quota) read() (used Used, over bool) {
	q.lock()
	defer q.mu.Unlock()
	return q.used, q.over()
}

// slowerCap returns the cap that d's quota imposes now, or zero. The caller applies it.
func (d *detail) slowerCap() queue.Rate {
	q := d.quota.Load()
	if q == nil {
		return 0
	}
	q.lock()
	defer q.mu.Unlock()
	q.slowed = q.over() && q.terms.After != 0
	if q.slowed {
		return q.terms.After
	}
	return 0
}

// fit returns how many of the bytes may move at the present cap, and counts those if asked to.
// It reports whether the cap must change.
func (q *quota) fit(bytes int, count bool) (n int, stale bool) {
	q.lock()
	defer q.mu.Unlock()
	slows := q.terms.After != 0
	whole := q.terms.Bytes == 0 || slows && (count || q.over())
	if !whole {
		bytes = int(min(int64(bytes), max(q.terms.Bytes-q.used.Bytes, 0)))
	}
	if count {
		q.used.Bytes = max(q.used.Bytes+int64(bytes), 0)
	}
	if count && q.terms.Bytes > 0 {
		q.own += int64(bytes)
	}
	return bytes, q.slowed != (slows && q.over())
}

// fit is quota.fit for c's quota, if it has one. No lock of the Limiter may be held.
func (l *Limiter) fit(c *client, bytes int, count bool) int {
	q := c.Value.peek().quota.Load()
	if q == nil {
		return bytes
	}
	bytes, stale := q.fit(bytes, count)
	if stale {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.apply(c)
	}
	return bytes
}

// allows returns how many of so many bytes the seat, which may be nil, may ask a turn for.
func (s *seat) allows(bytes int) (int, error) {
	if s == nil || bytes == 0 {
		return bytes, nil
	}
	if s.refused.Load() {
		return 0, ErrTooManyConns
	}
	for c := range upwards(s.client.Load()) {
		bytes = s.limiter.fit(c, bytes, false)
		if bytes == 0 {
			return 0, quotaError(c)
		}
	}
	return bytes, nil
}

func quotaError(c *client) error {
	q := c.Value.peek().quota.Load()
	q.mu.Lock()
	defer q.mu.Unlock()
	return &QuotaError{c.Key(), q.until}
}

// spend counts granted bytes against the quotas of the seat, which may be nil, and returns
// how many they had room for. Negative bytes are given back.
func (s *seat) spend(bytes int) int {
	if s == nil {
		return bytes
	}
	return s.limiter.spend(s.client.Load(), bytes)
}

// spendGrant is spend for a flow's grant. What the quotas have no room for, since others
// have used them up meanwhile, goes back to the scheduler.
func (s *seat) spendGrant(turns *share.Scheduler, flow *share.Flow, granted int) int {
	spent := s.spend(granted)
	if spent < granted {
		turns.Return(flow, granted-spent)
	}
	return spent
}

func (l *Limiter) spend(c *client, bytes int) int {
	if c == nil {
		return bytes
	}
	own := l.fit(c, bytes, true)
	all := l.spend(c.Value.peek().tenant.Load(), own)
	if all < own {
		l.fit(c, all-own, true)
	}
	return all
}
