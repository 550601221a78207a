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

	overall     queue.Law
	overallTags *tags
	build       func(seed uint64) (queue.Law, error)
	seeds       rng.Source
	target      queue.Size // from the last Reconfigure, for laws yet to be made
	both        lawPair    // what Mark asks; a field so that it does not escape
}

// init returns the first flow's law.
func (s *laws) init(c FQConfig, seeds rng.Source) (queue.Law, error) {
	*s = laws{overall: c.Overall, build: c.NewLaw, seeds: seeds}
	first, err := s.make()
	if err != nil {
		return nil, err
	}
	s.flowAt, s.overallAt = momentOf(first), momentOf(c.Overall)
	s.overallTags = tagsOf(c.Overall)
	s.labels = s.overallTags.labels() || tagsOf(first).labels()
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
	for _, t := range s.tagsFor(f) {
		if t != nil && t.evictor != nil {
			t.evictor.Evicted(now, m)
		}
	}
}

func (s *laws) relabel(f *sched.Queue, m queue.Meta) queue.Meta {
	for _, t := range s.tagsFor(f) {
		if t.labels() {
			m = m.WithLabel(t.labeler.Relabel(m))
		}
	}
	return m
}

// tags are the roles of a law that the packet path calls on. Either may be nil.
type tags struct {
	evictor queue.Evictor
	labeler queue.Labeler
}

// tagsOf returns nil for a law that has neither role.
func tagsOf(law queue.Law) *tags {
	evictor, _ := queue.As[queue.Evictor](law)
	labeler, _ := queue.As[queue.Labeler](law)
	if evictor == nil && labeler == nil {
		return nil
	}
	return &tags{evictor, labeler}
}

func (t *tags) labels() bool { return t != nil && t.labeler != nil }

// flowUnder returns an empty flow, whose Owner holds the tags of its law.
func flowUnder(law queue.Law, quantum int64) *sched.Queue {
	f := sched.NewQueue(quantum, law)
	f.Owner = tagsOf(law)
	return f
}

// tagsFor returns the tags of the two laws that judge f's packets.
func (s *laws) tagsFor(f *sched.Queue) [2]*tags {
	own, _ := f.Owner.(*tags)
	return [2]*tags{s.overallTags, own}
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
