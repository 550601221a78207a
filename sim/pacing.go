package sim

import "time"

// The windows that a paced sender sends in a round trip: Linux's
// tcp_pacing_ss_ratio and tcp_pacing_ca_ratio.
const (
	paceInSlowStart = 2
	paceAfter       = 1.2
)

// setPace gives the connection of a Paced class its rate, unless it has BBR's.
func (s *sender) setPace() {
	if _, own := s.control.(*bbr); own {
		return
	}
	if s.conn.Pace = paceAfter; s.conn.Window < s.conn.Threshold/2 {
		s.conn.Pace = paceInSlowStart
	}
	if s.conn.RTT > 0 {
		s.conn.rate = s.conn.Pace * max(s.conn.Window, float64(s.count[flying])) / s.conn.RTT.Seconds()
	}
}

// early reports whether a sender that has a rate must wait for its turn, and
// sets a timer for it if so. Its rate may change before then, so it cannot hand
// over a window's worth in advance, as one that has a Pace does.
func (s *sender) early() bool {
	n := s.flow.class.net
	if s.nextTurn <= n.now {
		return false
	}
	if s.turn.fire == nil {
		s.turn.fire = s.send
	}
	n.set(&s.turn, s.nextTurn)
	return true
}

// pace holds the next packet back until its turn, which it returns. The wait is
// no part of the round trip.
func (s *sender) pace(seq int64) time.Duration {
	f := s.flow
	turn := max(s.nextTurn, f.class.net.now)
	var gap float64
	if s.conn.rate > 0 {
		gap = min(float64(time.Second)/s.conn.rate, float64(maxRTO))
	} else {
		gap = min(float64(s.conn.RTT)/(s.conn.Pace*max(s.conn.Window, 1)), float64(s.conn.RTT))
	}
	f.lastOut, s.nextTurn = max(f.lastOut, turn), turn+time.Duration(gap)
	if seq == s.timed {
		s.timedAt = turn
	}
	return turn
}
