// Package tcpinfo reads what the kernel knows of a TCP connection, keeps its unsent
// backlog small and bounds its receive window, as far as each system allows.
package tcpinfo

import "time"

// An Info is the state of a connection's sending half. Totals are from its start.
type Info struct {
	Sent      uint64 // bytes, each counted once
	Delivered uint64 // of those, the bytes acknowledged, selectively or not
	Unsent    uint32 // bytes
	TimedOut  bool   // it is retransmitting after a timeout

	SRTT, MinRTT     time.Duration // the smoothed and the least round trip
	SinceAck         time.Duration // in the kernel's ticks, of 1 to 10 ms
	SegmentsIn       uint32
	PacketsDelivered uint32
}

// RTTSince returns the round trip of the packets acknowledged since an earlier
// Info, or zero if there were none.
//
// The kernel gives only SRTT, which moves an eighth of the way to each sample (RFC
// 6298) and on a slow path lags by many round trips. This undoes the smoothing.
// Every sample needs both an arrival and a delivery, so their number can only be
// overestimated, which errs towards SRTT.
func (i Info) RTTSince(old Info) time.Duration {
	samples := min(i.SegmentsIn-old.SegmentsIn, i.PacketsDelivered-old.PacketsDelivered)
	if samples == 0 {
		return 0
	}
	if old.SRTT == 0 {
		return i.SRTT
	}
	return max(unsmooth(i.SRTT, old.SRTT, samples), i.MinRTT, time.Microsecond)
}
