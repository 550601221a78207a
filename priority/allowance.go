package priority

// allowanceIntervals is the most that an allowance can save or owe, in intervals
// of the link's traffic. It spans a few round trips, so that whole windows
// arriving at once do not exhaust it.
const allowanceIntervals = 4

// An allowance keeps the listed flows' share of the bytes that the queue accepts
// within a bound. It is a token bucket that the traffic fills, not the clock.
type allowance struct {
	share  float64 // the bound
	saved  float64 // bytes, at the start of the interval
	before int64   // bytes accepted in the last interval
	all    int64   // bytes accepted in this interval
	listed int64   // those of listed flows
}

func (a *allowance) balance() float64 { return a.saved + a.share*float64(a.all) - float64(a.listed) }

// spent reports whether the listed flows have had more than their share.
func (a *allowance) spent() bool { return a.balance() < 0 }

// debt returns how much the listed flows owe, from 0 for nothing to 1 for the most that they can.
func (a *allowance) debt() float64 {
	most := allowanceIntervals * float64(max(a.before, a.all, 1))
	return min(max(-a.balance()/most, 0), 1)
}

// add counts bytes accepted, or with a negative number takes them back.
func (a *allowance) add(bytes int64, listed bool) {
	a.all += bytes
	if listed {
		a.listed += bytes
	}
}

// age ends an interval.
func (a *allowance) age() {
	most := allowanceIntervals * float64(max(a.all, 0))
	a.before = a.all
	a.saved, a.all, a.listed = min(max(a.balance(), -most), most), 0, 0
}
