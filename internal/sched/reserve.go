package sched

import (
	"fmt"
	"slices"

	"github.com/aqm/aqm/queue"
)

// maxReserved bounds what Limits.Reserve allocates, in bytes. A scheduler must
// plan for a queue for each packet, or for all the packets in each class, so its
// need can be many times that of a single queue.
const maxReserved = 256 << 20

// What Reserve takes, roughly, for a packet of a pointer's size and for a queue
// with its law.
const (
	packetBytes = 80
	QueueBytes  = 400
)

// ReservedQdiscs is how many Qdiscs a level of peers makes up front. One for each
// packet would take gigabytes.
const ReservedQdiscs = 8

// CheckReserved refuses to reserve too many bytes for nested Qdiscs together.
func CheckReserved(bytes float64) error {
	if bytes > maxReserved {
		return fmt.Errorf("reserve would take %.0f MiB for all the nested queues, and the most is %d MiB; lower their limits, or let storage grow on demand",
			bytes/(1<<20), maxReserved>>20)
	}
	return nil
}

// A Footprint returns the bytes to reserve for a limit of n packets.
type Footprint func(n int) int64

// PacketsOnly is the Footprint of a scheduler with a fixed number of queues.
func PacketsOnly(n int) int64 { return int64(n) * packetBytes }

// Check refuses to reserve for too many packets, in the name of the owner.
func (f Footprint) Check(owner string, packets int) error {
	if bytes := f(packets); packets > 0 && bytes > maxReserved {
		return fmt.Errorf("%s: Reserve would take %d MiB for %d packets, and the most is %d MiB; lower the limit, or let storage grow on demand",
			owner, bytes>>20, packets, maxReserved>>20)
	}
	return nil
}

// Reconfigure is Ledger.Reconfigure, but refuses limits too high to reserve for.
func Reconfigure[T any](owner string, ledger *queue.Ledger[T], s queue.Settings, tune func(queue.Settings) error, need Footprint) error {
	if ledger.Reserved() > 0 && s.Limit.Unit() != queue.Unset {
		trial, err := queue.NewLedger[T](queue.Limits{Limit: s.Limit, ByteLimit: s.ByteLimit, Rate: s.Rate, Reserve: true})
		if err == nil {
			err = need.Check(owner, trial.Reserved())
		}
		if err != nil {
			return err
		}
	}
	return ledger.Reconfigure(s, tune)
}

// takeSpare returns one that was made ahead of need, or else one from build.
func takeSpare[T any](spare *[]*T, build func() *T) *T {
	last := len(*spare) - 1
	if last < 0 {
		return build()
	}
	v := (*spare)[last]
	*spare = slices.Delete(*spare, last, last+1)
	return v
}
