package sim

// startRecovery is the fast retransmit. It leaves alone a window that has been
// reduced since the lost segments were sent.
func (s *sender) startRecovery() {
	s.phase, s.recovery = recovering, s.next
	if s.highLost > s.cutAt {
		s.reduce(Lost)
	}
	if s.count[lost] > 0 {
		s.transmit(s.repair(), true)
	}
}

// heedMark reduces the window. One of a single segment cannot shrink, so the
// sender waits for its timer instead (RFC 3168 §6.1.2). As after any expiry the
// timer is then twice as long, until a segment gets through unmarked.
func (s *sender) heedMark() {
	if s.conn.Window < 2 && s.feedback == &s.classic {
		for range s.rests {
			s.rto.backOff()
		}
		s.resting, s.rests = true, s.rests+1
		s.restartAlarm()
	}
	s.reduce(Marked)
}

func (s *sender) reduce(why Signal) {
	s.control.Reduce(&s.conn, why)
	s.cutAt, s.reduced = s.next, true
}

// expire handles a retransmission timeout, or the end of a rest.
func (s *sender) expire() {
	if s.resting = false; s.phase == open && s.una == s.next {
		s.send()
		return
	}
	s.conn.Now, s.conn.InFlight = s.flow.class.net.now, int(s.next-s.una)
	s.flow.counts.timeouts++
	s.rto.backOff()
	s.timed = -1
	if s.phase == opening {
		s.conn.Window = 1 // RFC 5681 §3.1
		s.sendSYN()
		return
	}
	threshold := s.conn.Threshold
	s.reduce(TimedOut)
	if s.phase == restarting && s.una == s.timedOut { // the same segment again
		s.conn.Threshold = threshold
	}
	s.conn.Window, s.timedOut = 1, s.una
	s.phase, s.recovery = restarting, s.next
	s.timeOut()
	s.send()
}
