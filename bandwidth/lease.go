package bandwidth

import (
	"time"

	"github.com/aqm/aqm/bandwidth/internal/lease"
	"github.com/aqm/aqm/internal/share"
)

func init() { lease.Open = openHost }

// A host is the lease.Host of a Limiter, whose lock guards it.
type host struct {
	*Limiter
	counting map[*client]bool // those whose quotas may have bytes to report
	skew     time.Duration
}

func openHost(limiter any) lease.Host {
	l := limiter.(*Limiter)
	l.lock()
	defer l.mu.Unlock()
	if l.host != nil {
		return nil
	}
	l.host = &host{Limiter: l, counting: map[*client]bool{}}
	for _, s := range l.ways {
		s.StartMeters()
	}
	l.ways[reading].SetRate(l.config.Read)
	l.ways[writing].SetRate(l.config.Write)
	for c := range l.clients.All() {
		if q := c.Value.peek().quota.Load(); q != nil {
			q.mu.Lock()
			q.own = 0 // it may have been reported to an earlier fleet
			q.restored = q.used.Bytes > 0
			q.mu.Unlock()
			l.host.counting[c] = true
		}
		if c.Value.seats != nil {
			l.host.watch(c)
		}
	}
	return l.host
}

// watch gives meters to c and the tenants above it. The host may be nil.
func (h *host) watch(c *client) {
	if h == nil || c == h.unnamed {
		return
	}
	for each := range upwards(c) {
		a, fresh := &each.Value, false
		for way, s := range h.ways {
			if each == c {
				fresh = s.Watch(&a.ways[way], each.Key()) || fresh
			}
			fresh = s.Watch(a.outer(way), each.Key()) || fresh
		}
		if q := a.peek().quota.Load(); q != nil {
			h.counting[each] = true
			q.setSkew(h.skew)
		}
		if fresh {
			h.apply(each)
		}
	}
}

func (h *host) watched(c *client) bool {
	a := &c.Value
	return a.seats != nil || h.ways[reading].Watched(a.outer(reading)) || h.ways[writing].Watched(a.outer(writing))
}

// replanned follows a change of c's plan, which may have given it a tenant or a quota. The host may be nil.
func (h *host) replanned(c *client) {
	if h != nil && h.watched(c) {
		h.watch(c)
	}
}

// restored follows SetUsed for c. The host may be nil.
func (h *host) restored(c *client) {
	if h != nil {
		h.counting[c] = true
	}
}

func (h *host) Schedulers() [2]*share.Scheduler { return h.ways }

func (h *host) Unreported(visit func(lease.Count)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for c := range h.counting {
		count, restored := h.count(c)
		known := h.clients.Find(c.Key()) == c // or else Merge would not find it
		if known && (count.Own > 0 || restored) {
			visit(count)
		} else if !h.watched(c) {
			delete(h.counting, c)
		}
	}
}

func (h *host) Counts() (counts []lease.Count) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for c := range h.clients.All() {
		if count, _ := h.count(c); count.Shared > 0 {
			counts = append(counts, count)
		}
	}
	return counts
}

// count returns the zero Count if c has never had a quota.
func (h *host) count(c *client) (_ lease.Count, restored bool) {
	q := c.Value.peek().quota.Load()
	if q == nil {
		return lease.Count{}, false
	}
	q.setSkew(h.skew)
	q.lock()
	defer q.mu.Unlock()
	return lease.Count{
		Name: c.Key(), Period: q.terms.Period, End: q.end(),
		Shared: max(q.used.Bytes-q.own, 0), Own: q.own, Left: q.terms.Bytes - q.used.Bytes,
	}, q.restored
}

func (h *host) Merge(counts []lease.Count) {
	for _, count := range counts {
		h.mu.Lock()
		c, skew := h.clients.Find(count.Name), h.skew
		h.mu.Unlock()
		if c == nil {
			continue
		}
		if q := c.Value.peek().quota.Load(); q != nil {
			q.setSkew(skew)
			q.merge(count)
			h.fit(c, 0, false) // the slower cap may be due
		}
	}
}

func (h *host) SetSkew(skew time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.skew = skew
}

func (h *host) Close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.host = nil
	for _, s := range h.ways {
		s.StopMeters()
	}
}

func (q *quota) end() int64 {
	if q.until.IsZero() {
		return 0
	}
	return q.until.UnixMilli()
}

func (q *quota) merge(count lease.Count) {
	q.lock()
	defer q.mu.Unlock()
	if count.Period == q.terms.Period && count.End == q.end() {
		q.restored = q.restored && count.Shared < q.used.Bytes-q.own
		q.own -= count.Own
		q.used.Bytes = max(q.used.Bytes, min(count.Shared, mostUsed)+q.own)
	}
}

func (q *quota) setSkew(skew time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if skew != q.skew {
		q.skew = skew
		q.restart(q.used)
	}
}
