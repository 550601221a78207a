package fair

import (
	"time"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// A moment is when a law is asked, if there is one.
type moment uint8

const (
	never moment = iota
	arrival
	departure
)

func momentOf(law queue.Law) moment {
	switch {
	case law == nil:
		return never
	case law.Stage() == queue.Departure:
		return departure
	default:
		return arrival
	}
}

// laws makes and tunes the laws of an FQ.
type laws struct {
	flowAt, overallAt moment
	labels            bool // one of them is a Labeler

	overall queue.Law
	build   func(seed uint64) (queue.Law, error)
	seeds   rng.Source
	target  queue.Size // from the last Reconfigure, for laws yet to be made
	both    lawPair    // what Mark asks; a field so that it does not escape
}

// init returns the first flow's law.
func (s *laws) init(c FQConfig, seeds rng.Source) (queue.Law, error) {
	*s = laws{overall: c.Overall, build: c.NewLaw, seeds: seeds}
	first, err := s.make()
	if err != nil {
		return nil, err
	}
	s.flowAt, s.overallAt = momentOf(first), momentOf(c.Overall)
	for _, law := range []queue.Law{first, c.Overall} {
		_, labels := queue.As[queue.Labeler](law)
		s.labels = s.labels || labels
	}
	return first, nil
}

func (s *laws) make() (queue.Law, error) {
	if s.build == nil {
		return nil, nil
	}
	return s.build(s.seeds.Uint64() | 1) // a seed of zero would be a random one
}

// another returns the law for one more flow, or nil.
func (s *laws) another() queue.Law {
	law, err := s.make()
	if err != nil || retarget(law, s.target) != nil {
		return nil
	}
	return law
}

// tune changes every law or none. A new law tries the target for all the flows.
func (s *laws) tune(settings queue.Settings, flows ...[]*sched.Queue) error {
	trial, err := s.make()
	if err == nil {
		err = retarget(trial, settings.Target)
	}
	if t, ok := queue.As[queue.Tuner](s.overall); ok && err == nil {
		err = t.Tune(settings)
	}
	if err != nil || settings.Target.Unit() == queue.Unset {
		return err
	}
	s.target = settings.Target
	for _, queues := range flows {
		for _, f := range queues {
			_ = retarget(f.Law, s.target) // the trial accepted it
		}
	}
	return nil
}

func retarget(law queue.Law, target queue.Size) error {
	if t, ok := queue.As[queue.Tuner](law); ok && target.Unit() != queue.Unset {
		return t.Tune(queue.Settings{Target: target})
	}
	return nil
}

// evicted answers a PushOut: the arrival goes, since to push out another flow's
// packet would undo the isolation.
func (s *laws) evicted(now time.Duration, f *sched.Queue, m queue.Meta) {
	for _, law := range [...]queue.Law{s.overall, f.Law} {
		if e, ok := queue.As[queue.Evictor](law); ok {
			e.Evicted(now, m)
		}
	}
}

func (s *laws) relabel(f *sched.Queue, m queue.Meta) queue.Meta {
	for _, law := range [...]queue.Law{s.overall, f.Law} {
		if l, ok := queue.As[queue.Labeler](law); ok {
			m = m.WithLabel(l.Relabel(m))
		}
	}
	return m
}

// A lawPair asks two laws, either of which may be nil, about one backlog.
type lawPair [2]queue.Law

func (p *lawPair) Stage() queue.Stage { return queue.Arrival }

func (p *lawPair) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	harshest := queue.Pass
	for _, law := range p {
		if law == nil {
			continue
		}
		if verdict := law.Mark(now, m, b); verdict != queue.PushOut {
			harshest = max(harshest, verdict)
		}
	}
	return harshest
}
