package aqm

import (
	"flag"
	"fmt"

	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/queue"
)

// Register gives a law of your own a name in this program. It is then a [Spec]
// like any other: alone, under an add-on, under "fq law=", and in the simulator.
//
// For each law to be made, define is called with an empty flag set. It declares the
// law's keys there, and returns the constructor, which is called once the spec has
// set them. Values arrive in lower case. Keys named "target", "rate" and "ecn" also
// take what a host, scheduler or add-on passes down, and "rtt" and "flows" what the
// predictor does. The seed is the spec's, or else random. Both functions may run on
// several goroutines at once.
//
// Register fails if the name is taken, or if it or a key is not a lower-case word.
// The keys "limit", "reserve" and "seed" exist already, and may not be declared.
func Register(name, description string, define func(keys *flag.FlagSet) func(seed uint64) (queue.Law, error)) error {
	if err := catalog.Register(name, description, define); err != nil {
		return fmt.Errorf("aqm: cannot register %.80q: %w", name, err)
	}
	return nil
}
