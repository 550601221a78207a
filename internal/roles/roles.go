// Package roles finds the optional roles of the law beneath an add-on once, when the
// add-on is made. A detector above it tunes and reads that law on the packet path, where
// to look for a role takes time, and now and then makes the runtime allocate.
package roles

import "github.com/aqm/aqm/queue"

// A Law has the roles that every add-on passes on.
type Law interface {
	queue.Probabilistic
	queue.Tuner
	queue.Reporter
}

// Complete returns law with those roles. One that neither it nor a law that it wraps
// has does nothing. A law that has them all is returned as it is, and costs no memory.
func Complete(law queue.Probabilistic) Law {
	if whole, ok := law.(Law); ok {
		return whole
	}
	c := &completed{Probabilistic: law}
	c.tuner, _ = queue.As[queue.Tuner](law)
	c.reporter, _ = queue.As[queue.Reporter](law)
	return c
}

type completed struct {
	queue.Probabilistic
	tuner    queue.Tuner
	reporter queue.Reporter
}

func (c *completed) Unwrap() queue.Law { return c.Probabilistic }

func (c *completed) Tune(s queue.Settings) error {
	if c.tuner == nil {
		return nil
	}
	return c.tuner.Tune(s)
}

func (c *completed) Report(emit func(name string, value float64)) {
	if c.reporter != nil {
		c.reporter.Report(emit)
	}
}
