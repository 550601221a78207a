package autorate

// A member is a Controller's part in its Group, which may be nil.
type member struct {
	group *Group
	plan  plan   // as of its latest report
	round uint64 // of that
	from  point  // when it was made

	emptied float64 // when a sample last met an empty path
	joined  int     // the latest attempt in which it has begun to steer
	since   float64 // when
}

// observe takes a sample, and whether it met a queue that stands or an empty path.
func (m *member) observe(r reading, queued, empty bool) {
	if empty {
		m.emptied = r.now
	}
	span := r.now - m.from.left
	if span < roundTime {
		return
	}
	t := tally{members: 1, rate: float64(r.bytes-m.from.bytes) / span}
	if m.takesPart() {
		t.joined = 1
	}
	switch {
	case m.emptied > m.from.left:
		t.emptied = 1
	case queued:
		t.queued = 1
	}
	m.round, m.plan = m.group.report(t, m.round)
	m.from = point{left: r.now, bytes: r.bytes}
}

// join reports, once in each attempt, that it is time to steer.
func (m *member) join(now float64) bool {
	if !m.plan.together || m.takesPart() {
		return false
	}
	m.joined, m.since = m.plan.attempts, now
	return true
}

func (m *member) takesPart() bool { return m.plan.together && m.joined == m.plan.attempts }

// vouched reports whether a dip that fails may be put down to the other members.
func (m *member) vouched(now float64) bool {
	return m.takesPart() && now-max(m.emptied, m.since) < trustRounds*roundTime
}
