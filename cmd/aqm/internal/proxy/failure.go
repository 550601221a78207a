package proxy

import (
	"errors"
	"net"
	"time"

	"github.com/aqm/aqm/bandwidth"
)

// A side that breaks off may have answered first, as a server does that refuses an
// upload, and a reset would discard the answer. So the session goes on until the other
// side has taken nothing for lastWords. A side that had closed in good order, and was
// then written to, sent a whole answer, which waits for its reader up to wholeAnswer.
const lastWords, wholeAnswer = 500 * time.Millisecond, time.Minute

// longestTurn is how long what a failed side had sent may wait for one turn at the rate.
const longestTurn = time.Minute

// checkEvery is how often to look at a socket that will not tell of a change.
const checkEvery = 50 * time.Millisecond

var errCut = errors.New("the stream was cut")

// endedWhole reports whether the end that was read from src is the one that its peer
// sent. A socket reports a reset to one call only, and later reads find an end.
func (s *session) endedWhole(src *side) bool {
	if !ask(src.socket, isConnected) {
		s.check(src.socket)
		select {
		case <-src.written: // any write that met a reset has told of it
		case <-s.failed:
		case <-time.After(lastWords):
			s.fail(errCut)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.cut
}

// check notes a socket's failure, if no read or write has met it. The error of one
// that is still connected is an ICMP message, which TCP may outlast.
func (s *session) check(socket *net.TCPConn) {
	if ask(socket, isConnected) {
		return
	}
	s.mu.Lock() // first, since taking the error hides it from the reader
	defer s.mu.Unlock()
	err := ask(socket, takeError)
	if err != nil {
		s.note(err, ask(socket, readSendQueue).waiting)
	}
}

// fail notes the error of a copy or a half-close, unless it is nil.
func (s *session) fail(err error) {
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.note(err, true)
	}
}

func (s *session) note(err error, wasWriting bool) {
	s.cut = s.cut || !hadClosed(err)
	s.refused = !s.cut && (s.refused || wasWriting)
	s.spent = s.spent || errors.As(err, new(*bandwidth.QuotaError))
	s.failures++
	if s.failures == 1 {
		close(s.failed)
	}
	if s.failures == 1 && s.started {
		go s.endAfterRest()
	}
}

// deliverRest returns once the side that is left has stopped taking what the failed
// one had sent. A wait for a turn at the rate is the proxy's own, and does not count
// for up to longestTurn: a suspended client never has one.
func (s *session) deliverRest() {
	left := s.client
	if !ask(left.socket, isConnected) {
		left = s.server
	}
	var stalled, turnless time.Duration // counted in ticks, so that a pause of this host is not blamed on the peer
	earlier := ask(left.socket, readSendQueue)
	for !s.ended.Load() {
		time.Sleep(checkEvery)
		queue, copying := ask(left.socket, readSendQueue), !isClosed(left.written)
		connected := ask(left.socket, isConnected)
		stalled += checkEvery
		turnless += checkEvery
		if queue.acknowledged != earlier.acknowledged {
			stalled, turnless, earlier = 0, 0, queue
		}
		waitsForTurn := connected && copying && queue.empty
		if waitsForTurn && turnless < longestTurn && !s.isSpent() {
			stalled = 0
		}
		patience := lastWords
		if connected && (copying || queue.waiting) {
			patience = s.patience(queue.rtt)
		}
		if stalled >= patience {
			return
		}
	}
}

// patience returns how long bytes may wait for a side that takes none.
func (s *session) patience(rtt time.Duration) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.refused {
		return wholeAnswer
	}
	return max(lastWords, 2*rtt)
}

func (s *session) isSpent() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.spent
}
