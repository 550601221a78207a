package sim

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/ecn"
)

const initialWindow = 2

type phase uint8

const (
	closed     phase = iota
	opening          // the SYN is out
	open             // nothing is known to be lost
	recovering       // fast recovery
	restarting       // slow start after a timeout, with losses still to repair
)

// A sender is the sending half of TCP: RFC 5681 with the SACK recovery of RFC
// 6675, the timer of RFC 6298 and the ECN of RFC 3168. It counts in segments.
type sender struct {
	flow *flow
	conn Conn
	scoreboard
	rto   rtoEstimator
	alarm timer
	turn  timer // under a rate

	control   Controller
	tracker   *tracker // nil unless the Controller observes deliveries
	feedback  Feedback // nil without ECN
	classic   classicFeedback
	codepoint ecn.Codepoint

	phase    phase
	limited  bool // the window, not the application, last held it back
	reduced  bool // since the last new segment
	resting  bool // new segments wait for the timer
	announce bool // a router wants to know the window
	// CUBIC and BBR have Linux's timer. It stays well clear of a steady round trip,
	// and does not expire while a repair waits in a queue that has grown.
	likeLinux bool

	offered  int64 // segments that the application has written
	limit    int64 // the receiver's window
	reported int64 // how much of the receiver's SACK log has been read
	recovery int64 // RecoveryPoint
	cutAt    int64 // next, when the window was last reduced
	timedOut int64 // una, at the last timeout
	roundEnd int64 // next, when this round trip began
	ahead    int64 // next, when the oldest segment was last sent

	rests    int   // how many in a row
	timed    int64 // the segment being timed, or -1
	timedAt  time.Duration
	lastSent time.Duration
	nextTurn time.Duration // under pacing
}

func (s *sender) init(f *flow) { s.flow, s.alarm.fire = f, s.expire }

// connect opens a new connection. Packets of the last one are ignored from now on.
func (s *sender) connect() {
	f, c := s.flow, s.flow.class
	f.identify()
	f.receiver.reset()
	*s = sender{
		flow: f, alarm: s.alarm, turn: s.turn, scoreboard: scoreboard{fates: s.fates},
		conn:    Conn{Window: float64(cmp.Or(c.InitialWindow, initialWindow)), Threshold: math.Inf(1)},
		rto:     rtoEstimator{timeout: initialRTO},
		control: c.Controller(),
		limit:   int64(cmp.Or(c.MaxWindow, maxInFlight)),
		phase:   opening, cutAt: -1, timedAt: c.net.now,
	}
	if o, ok := s.control.(deliveryObserver); ok {
		s.tracker, s.likeLinux, s.rto.margin = &tracker{observer: o}, true, minRTO
	}
	if c.ECN {
		s.feedback, s.codepoint = &s.classic, ecn.ECT0
		if own, ok := s.control.(Feedback); ok {
			s.feedback, s.codepoint = own, own.Codepoint()
		}
	}
	s.sendSYN()
}

func (s *sender) sendSYN() {
	n := s.flow.class.net
	p := n.take()
	p.flow, p.meta, p.role = s.flow, s.flow.meta, syn
	p.meta.Size = tcpHeader
	p.meta = p.meta.WithSYN(true)
	s.flow.emit(p)
	s.restartAlarm()
}

// offer gives the sender more segments to send.
func (s *sender) offer(segments int64) {
	idle := s.una == s.next && s.flow.class.net.now-s.lastSent > s.rto.timeout
	if idle { // RFC 5681 §4.1
		s.conn.Window = min(s.conn.Window, float64(cmp.Or(s.flow.class.InitialWindow, initialWindow)))
	}
	s.offered += segments
	s.send()
}

// withdraw takes back what has not been sent yet.
func (s *sender) withdraw() { s.offered = s.next }

// send sends what the window allows: repairs first, then new data.
func (s *sender) send() {
	if s.phase < open {
		return
	}
	if !(s.conn.Window >= 1) {
		s.conn.Window = 1
	} else if s.conn.Window > float64(s.limit) {
		s.conn.Window = float64(s.limit)
	}
	if s.flow.class.Paced {
		s.setPace()
	}
	for window := int64(s.conn.Window); s.count[flying] < window; {
		switch {
		case s.conn.rate > 0 && s.early():
			return
		case s.count[lost] > 0:
			s.transmit(s.repair(), true)
		case s.next < s.offered && s.next-s.una < s.limit && !s.resting:
			s.transmit(s.extend(), false)
		default:
			if s.limited = false; s.tracker != nil {
				s.tracker.starved(&s.scoreboard)
			}
			return
		}
	}
	s.limited = true
}

func (s *sender) transmit(seq int64, again bool) {
	f, n := s.flow, s.flow.class.net
	p := n.take()
	p.flow, p.meta, p.role, p.seq = f, f.meta, segment, seq
	if seq == s.offered-1 && f.class.Kind == Web && f.on {
		p.meta.Size = uint32(tcpHeader + f.lastLen)
	}
	if s.announce {
		p.window = float32(s.conn.Window)
	}
	if again {
		// A retransmission is not timed (Karn) and not ECN-capable (RFC 3168
		// §6.1.5), unless it must stay in the L4S queue (RFC 9331 §4.1).
		s.timed = -1
		f.counts.resent++
		if s.codepoint == ecn.ECT1 {
			p.meta.ECN = ecn.ECT1
		}
	} else {
		if s.feedback != nil {
			p.meta.ECN, p.cwr, s.reduced = s.codepoint, s.feedback.Send(s.reduced), false
		}
		if s.timed < 0 {
			s.timed, s.timedAt = seq, n.now
		}
	}
	s.lastSent = n.now
	leaves := n.now
	if s.conn.Pace > 0 || s.conn.rate > 0 {
		leaves = s.pace(seq)
	}
	if s.tracker != nil {
		s.tracker.sent(&s.scoreboard, seq, leaves, again)
	}
	f.emit(p)
	if seq == s.una {
		s.ahead = s.next
		s.restartAlarm()
	}
}

func (s *sender) restartAlarm() {
	n := s.flow.class.net
	n.set(&s.alarm, n.now+s.rto.timeout)
}

// receive handles an acknowledgement.
func (s *sender) receive(p *Packet) {
	if p.meta.Flow != s.flow.meta.Flow {
		return
	}
	s.conn.Now = s.flow.class.net.now
	if p.role == synAck {
		s.establish()
		return
	}
	advanced, lostBefore := p.seq > s.una, s.count[lost]
	if s.tracker != nil {
		s.tracker.arrivedBelow(&s.scoreboard, p.seq)
	}
	acked := s.acknowledge(p.seq)
	delivered := acked
	for ; s.reported < p.reported; s.reported++ {
		if seq := *s.flow.receiver.log.at(s.reported); s.sack(seq) {
			if delivered++; s.tracker != nil {
				s.tracker.arrived(seq)
			}
			if s.likeLinux && seq < s.ahead { // the repair is behind it, in a queue that still moves
				s.restartAlarm()
			}
		}
	}
	s.announce, s.conn.InFlight = p.announce, int(s.next-s.una)
	if advanced {
		s.advance()
	}
	if s.tracker != nil {
		s.track(lostBefore)
	}
	marked := s.feedback != nil && s.hear(p.echo, delivered)
	if acked > 0 && !marked {
		s.rests = 0
	}
	if acked > 0 && s.limited && !marked && s.phase != recovering {
		s.control.Grow(&s.conn, acked)
	}
	if s.phase > open && s.una >= s.recovery {
		s.phase = open
	}
	if s.phase == open && s.highLost > s.una {
		s.startRecovery()
	}
	if marked && s.phase == open && s.una > s.cutAt {
		s.heedMark()
	}
	s.send()
	if advanced && s.una == s.offered {
		s.flow.drained()
	}
}

func (s *sender) establish() {
	if s.phase != opening {
		return
	}
	if s.timed == 0 {
		s.measure()
	}
	if b, ok := s.control.(*bbr); ok {
		b.start(&s.conn)
	}
	s.phase, s.timed = open, -1
	s.alarm.stop()
	s.send()
}

// advance attends to the timers after new data has been acknowledged.
func (s *sender) advance() {
	if s.timed >= 0 && s.una > s.timed {
		s.timed = -1
		s.measure()
	}
	if s.una < s.next {
		s.restartAlarm()
	} else if !s.resting {
		s.alarm.stop()
	}
}

// measure takes a sample of the round trip, and shows it to the queues on the path.
func (s *sender) measure() {
	rtt := s.conn.Now - s.timedAt
	s.rto.sample(rtt)
	s.conn.RTT = s.rto.smooth
	for _, o := range s.flow.class.out {
		if o.roundTrips != nil {
			o.roundTrips.ObserveRTT(rtt)
		}
	}
}

func (s *sender) hear(echo uint32, delivered int) bool {
	ended := s.una > s.roundEnd
	if ended {
		s.roundEnd = s.next
	}
	return s.feedback.Hear(&s.conn, Ack{Echo: echo, Delivered: delivered, RoundEnded: ended})
}
