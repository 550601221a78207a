package main

import (
	"errors"
	"flag"
	"time"

	"github.com/aqm/aqm/queue"
)

// ramp is a law that signals a share of the packets that grows with their wait:
// none up to target, and all at twenty times that. It spaces its signals evenly,
// so it needs no random numbers.
type ramp struct {
	target time.Duration
	ecn    bool
	share  float64
	owed   float64 // the part of a signal that has built up
}

// defineRamp declares the keys of the law's spec, and returns its constructor.
func defineRamp(keys *flag.FlagSet) func(seed uint64) (queue.Law, error) {
	target := keys.Duration("target", 5*time.Millisecond, "the wait at which signals begin")
	ecn := keys.Bool("ecn", false, "marks ECN-capable packets instead of dropping them")
	return func(uint64) (queue.Law, error) {
		r := &ramp{ecn: *ecn}
		return r, r.Tune(queue.Settings{Target: queue.Delay(*target)})
	}
}

// Stage asks to judge packets as they leave, when their wait is known.
func (*ramp) Stage() queue.Stage { return queue.Departure }

// Mark judges one packet. With Stage, it is all that the predictor, the priority
// list and fq need.
func (r *ramp) Mark(_ time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	excess := min(max(float64(b.Wait-r.target)/float64(19*r.target), 0), 1)
	r.share = excess * excess // TCP's rate falls with the square root of its loss
	if r.owed += r.share; r.owed < 1 {
		return queue.Pass
	}
	r.owed--
	return queue.Signal(m, r.ecn && r.share < 0.25) // in overload, marks are not enough
}

// Tune is optional. With the "target_ms" of Report, it lets the detector move the target.
func (r *ramp) Tune(s queue.Settings) error {
	switch {
	case s.Target.Unit() == queue.Unset:
		return nil
	case s.Target.Unit() != queue.InTime || s.Target.CheckPositive() != nil:
		return errors.New("ramp: the target must be a time above zero, and at most an hour")
	}
	r.target = time.Duration(s.Target.Amount())
	return nil
}

// Report is optional. It shows the law's state in plots and in metrics.
func (r *ramp) Report(emit func(string, float64)) {
	emit("probability", r.share)
	emit("target_ms", r.target.Seconds()*1e3)
}
