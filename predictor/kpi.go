package predictor

import (
	"cmp"

	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/priority"
)

// KPIConfig describes a KPI controller by its parts. The zero KPIConfig is the
// default of each.
type KPIConfig struct {
	PI pi.Config
	// Predictor takes its RTT and Flows from PI where it leaves them zero.
	Predictor Config
	// List governs the flows that state a requirement.
	List priority.Config
}

// KPI is the Kalman PI controller of §7.3: the predictor feeds PI, and the
// priority list shares out PI's signals as in PC-PI.
//
// An ordinary flow sees PI's own probability, not three times it, so the gains
// mean what they do in [pi.Law]. Until a packet states a requirement the list
// takes no memory. KPI implements [Law] and [queue.Labeler].
type KPI struct{ labelling }

// NewKPI returns a KPI controller.
func NewKPI(c KPIConfig) (*KPI, error) {
	controller, err := pi.New(c.PI)
	if err != nil {
		return nil, err
	}
	c.List.KeepGain = true
	list, err := priority.NewGraded(controller, c.List)
	if err != nil {
		return nil, err
	}
	c.Predictor.RTT, c.Predictor.Flows = cmp.Or(c.Predictor.RTT, c.PI.RTT), cmp.Or(c.Predictor.Flows, c.PI.Flows)
	p, err := newPlain(list, c.Predictor)
	if err != nil {
		return nil, err
	}
	return &KPI{labelling{p, list}}, nil
}
