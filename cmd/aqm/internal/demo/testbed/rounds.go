package testbed

import (
	"context"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aqm/aqm/queue"
)

const (
	// ratePerCore is the traffic that trials side by side may ask of each core:
	// about a quarter of what it can forward, so that they do not disturb each other.
	ratePerCore = 150 * queue.Mbit
	// maxFlows bounds the sockets of trials side by side.
	maxFlows = 4000

	// budget is the time that all rounds share by default.
	budget = 30 * time.Second
	// shortest is the least of it that a round gets.
	shortest = 4 * time.Second
)

// abreast returns how many trials may run side by side.
func (n Network) abreast() int {
	byRate := int(ratePerCore * queue.Rate(runtime.GOMAXPROCS(0)) / n.Rate)
	return max(1, min(byRate, maxFlows/n.Flows))
}

// Rounds returns how many times Duration it takes to run that many trials.
func (n Network) Rounds(trials int) int { return (trials + n.abreast() - 1) / n.abreast() }

// DefaultDuration returns the Duration with which that many trials take about
// half a minute in all.
func (n Network) DefaultDuration(trials int) time.Duration {
	return max(shortest, (budget / time.Duration(n.Rounds(trials))).Truncate(time.Second))
}

// Measure runs real traffic through each trial, in namespaces of its own, and
// as many side by side as the machine can carry. If this process cannot make
// such a network the error is an [Unavailable].
func (n Network) Measure(ctx context.Context, trials []Trial) ([]Result, error) {
	results := make([]Result, len(trials))
	group, ctx := errgroup.WithContext(ctx)
	rounds := n.Rounds(len(trials))
	group.SetLimit((len(trials) + rounds - 1) / rounds)
	for i, t := range trials {
		group.Go(func() (err error) {
			results[i], err = n.measure(ctx, t)
			return err
		})
	}
	return results, group.Wait()
}
