package admit

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// deadline is the default law; see the package comment.
type deadline struct {
	pace *pace

	above       bool          // the wait is above the target,
	aboveSince  time.Duration // and has been since then
	strictUntil time.Duration // an interval after the last refusal
}

func (*deadline) Stage() queue.Stage { return queue.Departure }

func (l *deadline) Mark(now time.Duration, _ queue.Meta, b *queue.Backlog) queue.Verdict {
	if l.standing(now, b) {
		return queue.Drop
	}
	return queue.Pass
}

// standing reports whether the request has waited beyond the target in a line that
// stands.
func (l *deadline) standing(now time.Duration, b *queue.Backlog) bool {
	if b.Wait <= l.pace.target {
		l.above = false
		return false
	}
	if !l.above {
		l.aboveSince = now
	}
	l.above = b.Packets > 0 // a line that empties was not standing
	interval := l.pace.interval()
	if now < l.strictUntil || now-l.aboveSince >= interval || b.Wait > interval {
		l.strictUntil = now + interval
		return true
	}
	return false
}
