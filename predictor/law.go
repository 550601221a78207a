package predictor

import (
	"errors"
	"time"

	"github.com/aqm/aqm/internal/roles"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
)

// A Law is a law that reads the predicted queue. It is also a [queue.Labeler] if
// it announces or the law beneath is one, and a [queue.Evictor] if that is one.
// Only this package implements it.
//
// Beside the values of the law beneath, it reports "predicted_change",
// "predictor_awake" (0 or 1) and, unless that law does, "rtt_ms".
type Law interface {
	queue.Probabilistic
	queue.Tuner
	queue.Reporter
	queue.RTTObserver
	queue.WindowObserver

	count(queue.Verdict)
}

// New returns the predictor over law, which must serve nothing else. For a law
// that is not Probabilistic, see [queue.Weighted].
//
// The law sees the predicted Packets, Bytes and Wait in its Backlog. PI is given
// the prediction itself, through [pi.Law.Anticipate]. If the law has a Share method,
// as the priority laws do, the model leaves that share of the flows out.
func New(law queue.Probabilistic, c Config) (Law, error) {
	p, err := newPlain(law, c)
	if err != nil {
		return nil, err
	}
	labeler, labels := queue.As[queue.Labeler](law)
	// A Queue takes a slower path for each of these roles, so claim only those needed.
	if evictor, ok := queue.As[queue.Evictor](law); ok {
		return &evicting{labelling{p, labeler}, evictor}, nil
	}
	if labels || c.Announce {
		return &labelling{p, labeler}, nil
	}
	return p, nil
}

// A sharer is a priority list.
type sharer interface{ Share() float64 }

type plain struct {
	forecast
	law  roles.Law
	list sharer  // nil if there is none beneath
	pi   *pi.Law // the law, or one beneath it, if it is PI
	view *view   // nil over PI
}

func newPlain(law queue.Probabilistic, c Config) (*plain, error) {
	if law == nil {
		return nil, errors.New("predictor: it needs a law")
	}
	if err := c.check(); err != nil {
		return nil, err
	}
	p := &plain{forecast: newForecast(c), law: roles.Complete(law)}
	p.list, _ = queue.As[sharer](law)
	p.law.Report(func(name string, _ float64) { p.omitRTT = p.omitRTT || name == "rtt_ms" })
	if p.pi, _ = queue.As[*pi.Law](law); p.pi == nil {
		p.view = &view{gauge: queue.NewGauge(0)}
	}
	return p, nil
}

func (p *plain) Stage() queue.Stage { return p.law.Stage() }

func (p *plain) Unwrap() queue.Law { return p.law }

func (p *plain) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return p.MarkWeighted(now, m, b, 1)
}

func (p *plain) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if p.steps.Due(now) {
		share := 0.0
		if p.list != nil {
			share = p.list.Share()
		}
		p.advance(now, b, share)
		if p.pi != nil {
			p.pi.Anticipate(p.lead)
		}
	}
	if p.pi == nil {
		b = p.view.ahead(now, m, b, &p.forecast)
	}
	v := p.law.MarkWeighted(now, m, b, weight)
	p.count(v)
	return v
}

func (p *plain) Probability() float64 { return p.law.Probability() }

func (p *plain) Tune(s queue.Settings) error { return p.law.Tune(s) }

func (p *plain) ObserveRTT(rtt time.Duration) {
	p.forecast.ObserveRTT(rtt)
	if o, ok := queue.As[queue.RTTObserver](p.law); ok {
		o.ObserveRTT(rtt)
	}
}

func (p *plain) Report(emit func(name string, value float64)) {
	p.law.Report(emit)
	p.report(emit)
}

type labelling struct {
	*plain
	labeler queue.Labeler // nil if the law beneath is not one
}

func (l *labelling) Relabel(m queue.Meta) queue.Label {
	if l.labeler == nil {
		return l.label(m.Label())
	}
	return l.label(l.labeler.Relabel(m))
}

type evicting struct {
	labelling
	queue.Evictor
}
