package admit

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// A standingQueue is CoDel's test for a line that does not drain.
type standingQueue struct {
	above       bool          // the wait is above the target,
	aboveSince  time.Duration // and has been since then
	strictUntil time.Duration // an interval after the test last held
}

// stands reports whether a request has waited beyond the target in a line that stands.
func (s *standingQueue) stands(now, wait time.Duration, last bool, p *pace) bool {
	if wait <= p.target {
		s.above = false
		return false
	}
	if !s.above {
		s.aboveSince = now
	}
	s.above = !last // a line that empties was not standing
	if now < s.strictUntil || now-s.aboveSince >= p.interval() || wait > p.interval() {
		s.strictUntil = now + p.interval()
		return true
	}
	return false
}

// A law judges the requests of one flow: by default with a standingQueue, and
// otherwise with what Config.NewLaw gave.
type law struct {
	standingQueue
	custom   *queue.Queue[struct{}] // holds nothing, and is asked through Mark
	stage    queue.Stage
	settings queue.Settings
}

func newLaw(c *Config, seed uint64) (law, error) {
	if c.NewLaw == nil {
		return law{}, nil
	}
	inner, err := c.NewLaw(seed)
	if err != nil {
		return law{}, err
	}
	var l law
	if inner != nil {
		l.stage = inner.Stage()
	}
	l.custom, err = queue.New[struct{}](queue.Config{Law: inner, Limits: queue.Limits{Limit: queue.Packets(float64(c.Limit))}})
	if err != nil {
		return law{}, err
	}
	return l, l.tune(0, c)
}

// tune brings a custom law in line with the Config.
func (l *law) tune(now time.Duration, c *Config) error {
	s := queue.Settings{Target: c.Target, Limit: queue.Packets(float64(c.Limit))}
	if l.custom == nil || s == l.settings {
		return nil
	}
	err := l.custom.Reconfigure(now, s)
	if err == nil {
		l.settings = s
	}
	return err
}

// customDrops reports whether a custom law drops a request, which is not in its flow.
func (r *request) customDrops(now time.Duration, stage queue.Stage, c *Config) bool {
	f := r.flow
	if f.law.custom == nil || f.law.stage != stage {
		return false
	}
	_ = f.law.tune(now, c) // Reconfigure has tried these settings on a law like it
	f.backlog.Wait = now - r.arrived
	if stage == queue.Arrival && f.Len() > 0 {
		f.backlog.Wait = now - f.oldest().arrived
	}
	return f.law.custom.Mark(now, r.meta(), f.backlog) == queue.Drop
}

func (r *request) meta() queue.Meta { return queue.Meta{Size: r.size, Flow: r.name} }
