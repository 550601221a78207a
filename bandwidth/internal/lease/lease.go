// Package lease is what package fleet needs of a bandwidth.Limiter, and users do not.
package lease

import (
	"time"

	"github.com/aqm/aqm/internal/share"
)

// Open puts meters on a *bandwidth.Limiter. It returns nil if that is in a fleet already.
// Package bandwidth sets it.
var Open func(limiter any) Host

// A Host is a Limiter in a fleet. One goroutine at a time may call it.
type Host interface {
	// Schedulers returns those of the two directions.
	Schedulers() [2]*share.Scheduler
	// Unreported visits the Count of each quota that has Own bytes or was restored, under the Limiter's lock.
	Unreported(visit func(Count))
	// Counts returns the Count of each quota that has Shared bytes.
	Counts() []Count
	// Merge records what the store has said. The Own bytes of each Count have been
	// added there, and its total is at least the Shared bytes.
	Merge([]Count)
	// SetSkew says how far the store's clock, by which periods end, is ahead of this machine's.
	SetSkew(time.Duration)
	// Close gives the Limiter its whole limits back.
	Close()
}

// A Count is the usage of one quota in one period.
type Count struct {
	Name, Period string
	End          int64 // of the period, in Unix milliseconds; zero if it has none
	Shared       int64 // the fleet's bytes, as far as this process knows
	Own          int64 // the bytes of this process that are not among those
	Left         int64 // the bytes of the quota that are in neither
}
