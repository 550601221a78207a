package tcpinfo

import (
	"math"
	"sync/atomic"
	"time"
)

// A Reception is the state of a connection's receiving half. Totals are from its start.
type Reception struct {
	Received uint64 // bytes, in order
	Unread   int    // of those
	// Segments and OutOfOrder count the segments of data that have come, and Acks the
	// segments that were sent.
	Segments, OutOfOrder, Acks uint32
	// Size is that of the segments that come, and Largest the most that the sender is
	// likely to want room for. It stalls at a smaller window.
	Size, Largest int
	// Offered is the window that the kernel offers while its buffer has room (rcv_ssthresh).
	Offered int

	// RTT is the smoothed time from an acknowledgement to the data that echo its timestamp.
	// Without Timestamps it is only an upper bound.
	RTT        time.Duration
	Timestamps bool
	MinRTT     time.Duration // of what this end has sent, such as the handshake
	SinceData  time.Duration // in the kernel's ticks, of 1 to 10 ms
}

// RoundTrip returns the best figure for the present round trip.
func (r Reception) RoundTrip() time.Duration {
	if r.Timestamps {
		return max(r.RTT, r.MinRTT)
	}
	return r.MinRTT
}

// falls is the evidence of how this kernel smooths Reception.RTT. Newer ones, and stable
// ones that have been patched, take a lower sample whole, so that the figure falls to a
// whole number of the timestamps' milliseconds. Others do that once in a thousand falls.
var falls atomic.Int32

const wholeFall, mostEvidence = 50, 1000

// fallsAtOnce notes a fall to rtt, and reports whether the kernel takes lower samples whole.
func fallsAtOnce(rtt time.Duration) bool {
	weight := int32(-1)
	if rtt%time.Millisecond == 0 {
		weight = wholeFall
	}
	evidence := min(max(falls.Load()+weight, -mostEvidence), mostEvidence)
	falls.Store(evidence) // a vote that is lost in a race does not matter
	return evidence >= 0
}

// RTTSince returns the round trip of the data that have come since a Reception of the given
// age, or zero if they say nothing of it. Like [Info.RTTSince], it undoes the smoothing.
func (r Reception) RTTSince(old Reception, age time.Duration) time.Duration {
	segments := r.Segments - old.Segments
	switch {
	case segments == 0 || !r.Timestamps:
		return 0
	case r.RTT == old.RTT && (segments < 2 || r.Unread > 0): // the kernel may have taken no sample
		return 0
	case old.RTT == 0 || r.RTT < old.RTT && fallsAtOnce(r.RTT):
		return r.RTT
	}
	// Each sample needs a segment that echoes a new timestamp, and so an acknowledgement
	// in a millisecond of its own. As many are taken to have been sent a round trip ago as now.
	samples := min(segments, max(r.Acks-old.Acks, 1), uint32(age/time.Millisecond)+1)
	return max(unsmooth(r.RTT, old.RTT, samples), time.Microsecond)
}

// unsmooth returns the mean of the samples that each moved an average an eighth of the way.
func unsmooth(average, old time.Duration, samples uint32) time.Duration {
	kept := math.Pow(7.0/8, float64(samples))
	return time.Duration((float64(average) - kept*float64(old)) / (1 - kept))
}

// ArrivedSince returns the bytes that have come, given that total at an earlier Reception.
// It includes those that wait behind a lost segment.
func (r Reception) ArrivedSince(old Reception, arrived uint64) uint64 {
	if r.OutOfOrder != old.OutOfOrder {
		arrived += uint64(r.Segments-old.Segments) * uint64(r.Size)
	}
	return max(arrived, r.Received)
}
