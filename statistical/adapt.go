package statistical

import (
	"errors"
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// tunedTimeConstant stands for that of a law which does not know its own.
const tunedTimeConstant = 2 * time.Second

// A scaler is what the detector needs of a law: the methods of Scalable.
type scaler interface {
	Loop(b *queue.Backlog) (length, target float64, timeConstant time.Duration)
	Rescale(k float64)
}

// A subject is a law with both roles that a Law calls on.
type subject interface {
	queue.Probabilistic
	scaler
}

// adapt gives a law whichever of those roles it lacks.
func adapt(law queue.Law, gauge *queue.Gauge) (subject, error) {
	if s, ok := law.(subject); ok {
		return s, nil
	}
	if beneath, ok := queue.As[scaler](law); ok {
		return &joined{queue.Weighted(law), beneath}, nil
	}
	return newTuned(law, gauge)
}

// joined is an add-on, and the Scalable law beneath it.
type joined struct {
	queue.Probabilistic
	scaler
}

func (j *joined) Unwrap() queue.Law { return j.Probabilistic }

// tuned scales a law by tuning its target, and changes nothing else.
type tuned struct {
	queue.Probabilistic
	tuner    queue.Tuner
	reporter queue.Reporter
	gauge    *queue.Gauge
	hear     func(name string, value float64) // made once, so that a report allocates nothing

	target queue.Size // as the law reports it, until Rescale sets it
	set    bool
	inTime bool // the law reports a wait, not a length
}

func newTuned(law queue.Law, gauge *queue.Gauge) (*tuned, error) {
	t := &tuned{Probabilistic: queue.Weighted(law), gauge: gauge}
	t.tuner, _ = queue.As[queue.Tuner](law)
	t.reporter, _ = queue.As[queue.Reporter](law)
	t.hear = func(name string, value float64) {
		switch name {
		case "target":
			t.target = queue.Packets(value)
		case "target_ms":
			t.target, t.inTime = queue.Delay(tick.Period(value/1e3)), true
		}
	}
	if t.reporter != nil {
		t.reporter.Report(t.hear)
	}
	if t.tuner == nil || t.target.Unit() == queue.Unset {
		return nil, errors.New(`statistical: the law has no target to move; it must be a queue.Tuner, and report "target" or "target_ms"`)
	}
	return t, nil
}

func (t *tuned) Unwrap() queue.Law { return t.Probabilistic }

func (t *tuned) Tune(s queue.Settings) error {
	err := t.tuner.Tune(s)
	if err == nil && s.Target.Unit() != queue.Unset {
		t.set = false
	}
	return err
}

func (t *tuned) Loop(b *queue.Backlog) (length, target float64, timeConstant time.Duration) {
	if !t.set {
		t.reporter.Report(t.hear)
	}
	return float64(b.Bytes) / t.gauge.PacketSize(), t.gauge.Packets(t.target), tunedTimeConstant
}

// Rescale gives the target as a delay, which every law takes and which follows the link's rate.
func (t *tuned) Rescale(k float64) {
	target := queue.Delay(tick.Period(k * t.gauge.Packets(t.target) / t.gauge.PacketRate()))
	if t.tuner.Tune(queue.Settings{Target: target}) == nil {
		t.target, t.set = target, true
	}
}
