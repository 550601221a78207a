package sim

import "time"

const (
	initialRTO  = time.Second
	minRTO      = 200 * time.Millisecond
	maxRTO      = time.Minute
	granularity = 10 * time.Millisecond // G
)

// An rtoEstimator is the retransmission timeout of RFC 6298.
type rtoEstimator struct {
	smooth    time.Duration // SRTT; zero before the first sample
	variation time.Duration // RTTVAR
	timeout   time.Duration // RTO
	margin    time.Duration // the least by which it exceeds SRTT, if that is more than G
}

func (e *rtoEstimator) sample(rtt time.Duration) {
	if e.smooth == 0 {
		e.smooth, e.variation = rtt, rtt/2
	} else {
		e.variation += ((e.smooth - rtt).Abs() - e.variation) / 4
		e.smooth += (rtt - e.smooth) / 8
	}
	e.timeout = max(minRTO, e.smooth+max(granularity, e.margin, 4*e.variation))
}

// backOff doubles the timeout, until the next sample.
func (e *rtoEstimator) backOff() { e.timeout = max(e.timeout, min(2*e.timeout, maxRTO)) }
