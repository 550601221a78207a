package priority

import (
	"time"
	"unique"

	"github.com/aqm/aqm/internal/roles"
	"github.com/aqm/aqm/queue"
)

// A List follows the loss of each flow that states a requirement, and raises the
// flow's alert while it loses more than it can bear. Marks count as losses,
// since a sender slows as much for either.
//
// It is the part that [Capped], [Ranked], [Alerted] and [Graded] share, and is made by
// their constructors. Its memory is fixed, and a listed flow that keeps sending
// is never displaced by a new one. Ordinary flows take no place in it.
// They raise no alert either, though as the thesis prints its rule they always would.
type List struct {
	law    roles.Law
	roster *roster // nil until a packet states a requirement

	// The Config is held apart from its seed so that idle queues can share it.
	config   unique.Handle[Config]
	seed     uint64
	maxAlert uint8
	stage    queue.Stage
	labeler  *queue.Labeler // nil if the law beneath is not one; a pointer keeps idle queues small
}

func newList(law queue.Probabilistic, c Config, maxAlert uint8) (List, error) {
	if err := c.check(law); err != nil {
		return List{}, err
	}
	l := List{law: roles.Complete(law), seed: c.Seed, maxAlert: maxAlert, stage: law.Stage()}
	if labeler, ok := queue.As[queue.Labeler](law); ok {
		l.labeler = &labeler
	}
	c.Seed = 0
	l.config = unique.Make(c.withDefaults())
	if c.Reserve {
		l.allocate()
	}
	return l, nil
}

// wake makes the roster if m needs one, and reports whether it did.
func (l *List) wake(m queue.Meta) bool {
	if m.Label().Requirement() == 0 {
		return false
	}
	l.allocate()
	return true
}

func (l *List) allocate() { l.roster = newRoster(l.config.Value(), l.seed, l.maxAlert) }

// Stage implements [queue.Law].
func (l *List) Stage() queue.Stage { return l.stage }

// Unwrap implements [queue.Wrapper].
func (l *List) Unwrap() queue.Law { return l.law }

// relabel returns the label that the law beneath gives an arrival, and the alert
// that this hop has raised for its flow.
func (l *List) relabel(m queue.Meta) (label queue.Label, alert int) {
	label = m.Label()
	if l.labeler != nil {
		label = (*l.labeler).Relabel(m)
	}
	if label.Requirement() == 0 {
		return label, 0
	}
	return label, l.Status(m).Alert
}

// Share returns r_p, the share of the active flows that are listed, from 0 to 1.
func (l *List) Share() float64 {
	if l.roster == nil {
		return 0
	}
	return l.roster.share()
}

// Status is what a List knows of one flow.
type Status struct {
	Listed bool    // false for a flow that is served as ordinary
	Loss   float64 // a_d, the average share of its bytes dropped or marked here
	Alert  int     // q_a, the alert that this hop has raised
}

// Status returns the status of the flow that a packet like m belongs to.
func (l *List) Status(m queue.Meta) Status {
	e := l.roster.lookup(m)
	if e == nil {
		return Status{}
	}
	return Status{Listed: true, Loss: e.loss, Alert: int(e.alert)}
}

// Tune implements [queue.Tuner] for the law beneath.
func (l *List) Tune(s queue.Settings) error { return l.law.Tune(s) }

// ObserveRTT implements [queue.RTTObserver] for the law beneath.
func (l *List) ObserveRTT(rtt time.Duration) {
	if o, ok := queue.As[queue.RTTObserver](l.law); ok {
		o.ObserveRTT(rtt)
	}
}

// Report implements [queue.Reporter] with the values of the law beneath, and
// "priority_flows" and "priority_share".
func (l *List) Report(emit func(name string, value float64)) {
	l.law.Report(emit)
	listed := 0
	if l.roster != nil {
		listed = l.roster.table.len()
	}
	emit("priority_flows", float64(listed))
	emit("priority_share", l.Share())
}
