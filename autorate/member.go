package autorate

// A member is a Controller's part in its Group, which may be nil.
type member struct {
	group *Group
	plan  plan   // as of its latest report
	round uint64 // of that
	from  point  // when it was made
	rate  float64

	emptied float64 // when a sample last met an empty path
	joined  int     // the latest attempt in which it has begun to steer
	since   float64 // when it heard of the present one
}

// observe takes a sample, and whether it met a queue that stands or an empty path.
func (m *member) observe(r reading, queued, empty bool) {
	if empty {
		m.emptied = r.now
	}
	span := r.now - m.from.left
	if m.group == nil || span < roundTime {
		return
	}
	m.rate = float64(r.bytes-m.from.bytes) / span
	t := tally{members: 1, rate: m.rate}
	switch {
	case m.emptied > m.from.left:
		t.emptied = 1
	case queued:
		t.queued = 1
	}
	attempts := m.plan.attempts
	m.round, m.plan = m.group.report(t, m.round)
	m.from = point{left: r.now, bytes: r.bytes}
	if m.plan.attempts != attempts {
		m.since = r.now
	}
}

// join reports, once in each attempt, that it is time to steer.
func (m *member) join() bool {
	if !m.plan.together || m.joined == m.plan.attempts {
		return false
	}
	m.joined = m.plan.attempts
	return true
}

// vouched reports whether the Group's checks stand in for the member's own. They do
// while its path behaves as one that only shares their link.
func (m *member) vouched(now float64) bool {
	empties := now-max(m.emptied, m.since) < trustRounds*roundTime
	return m.plan.together && empties && m.rate >= leastShare*m.plan.share
}
