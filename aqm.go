// Package aqm builds queues that keep themselves short. Most users want [New]:
//
//	q, err := aqm.New[[]byte]("auto")
//
// Such a queue, a discipline, drops or marks a few packets early, so that senders
// slow down before a backlog builds. A [Spec] such as "codel" or "red target=10ms ecn"
// names one, [List] gives all the names, and [Register] adds your own.
//
// The queue belongs to one goroutine. Package link makes it safe to share and gives
// it a rate, and package queue states its contract. To share the bandwidth of
// connections, start with package bandwidth instead; to shed requests, with admit.
package aqm

import (
	"errors"
	"fmt"

	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/queue"
)

// ErrSpec is wrapped by every error that a bad Spec causes.
var ErrSpec = errors.New("bad spec")

// New returns an empty queue of values of type T under the given discipline.
func New[T any](spec Spec) (queue.Qdisc[T], error) {
	p, err := catalog.Parse(string(spec))
	if err != nil {
		return nil, spec.blame(err)
	}
	q, err := catalog.Build[T](p)
	if err != nil {
		return nil, spec.blame(err)
	}
	return q, nil
}

// NewLaw returns the law of a discipline that has a single queue, for use in
// an add-on or a scheduler. The spec's limit plays no part.
func NewLaw(spec Spec) (queue.Law, error) {
	p, err := catalog.Parse(string(spec))
	if err != nil {
		return nil, spec.blame(err)
	}
	if c, ok := p.(queue.Config); ok && c.Law != nil {
		return c.Law, nil
	}
	return nil, spec.blame(fmt.Errorf("%s is not a law over a single queue", spec.Name()))
}

// NewConfig returns what [New] would give [queue.New] for a discipline that has
// a single queue: a fresh law, nil for a passive queue, with its limits.
func NewConfig(spec Spec) (queue.Config, error) {
	p, err := catalog.Parse(string(spec))
	if err != nil {
		return queue.Config{}, spec.blame(err)
	}
	c, ok := p.(queue.Config)
	if !ok {
		return c, spec.blame(fmt.Errorf("%s has more than one queue", spec.Name()))
	}
	return c, nil
}
