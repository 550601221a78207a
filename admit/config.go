package admit

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

// The largest Concurrency and Limit.
const (
	maxConcurrency = 1 << 24
	maxLimit       = 1 << 22
)

// leastStart is the least Concurrency that Adaptive starts from by default. Fewer slots
// give samples too slowly for a quick climb.
const leastStart = 20

// Config describes a Gate.
type Config struct {
	// Concurrency is how many requests run at once. The default, GOMAXPROCS, suits
	// handlers that compute. For those that wait, use what the backend can bear.
	Concurrency int
	// Adaptive makes Concurrency only the starting point. The Gate then finds, by
	// trial, the number beyond which more slots bring no more good answers, and
	// follows that number as it changes. The default start is at least 20. It does
	// best if it is told of failures, as by Handler and AcquireReporting.
	Adaptive bool
	// MinConcurrency and MaxConcurrency, if set, bound it under Adaptive.
	MinConcurrency, MaxConcurrency int
	// Limit is how many may wait; queue.DefaultLimit if zero.
	Limit int
	// Target is the wait to allow under lasting overload: a queue.Delay, or as
	// queue.Packets the time in which that many requests finish. The default is
	// 20 ms or eight requests, whichever is longer, so it suits slow handlers too.
	// It also lets a burst wait as long as it takes to drain, where a Target that is
	// set allows ten times itself. With NewLaw, an unset Target leaves the law's own.
	Target queue.Size
	// MaxWait, if set, refuses a request that has waited so long. Otherwise a request
	// is refused if its line has not moved for 10 s, or 2 minutes if it has a
	// deadline, or for ten targets if that is longer.
	MaxWait time.Duration
	// Fair gives each tenant a line and a law of its own. Tenants share the slots'
	// time equally, the one that has used least goes first, and at Limit the tenant with
	// the most work waiting loses its oldest request.
	Fair bool
	// NewLaw replaces the default law. It must return a new law at each call. To
	// the law a request is a packet that cannot be marked, of 1000 bytes or, under
	// Fair, of more or fewer as its tenant's requests run longer or shorter. It does
	// not see deadlines.
	NewLaw func(seed uint64) (queue.Law, error)
	// Seed makes the seeds for NewLaw.
	Seed uint64
	// DryRun lets every request run at once, and has Stats count what the Gate would
	// have done. Adaptive cannot try a concurrency in a dry run, so it does not find
	// the backend's limit. A queue in the backend makes the count of refusals too high.
	DryRun bool
}

// Settings are what can change while a Gate runs. A zero field stays as it is.
type Settings struct {
	Concurrency int        // requests that run beyond a lowered value finish
	Limit       int        // those that wait beyond a lowered value are refused
	Target      queue.Size // see Config
}

func (c Config) withDefaults() Config {
	if c.Adaptive {
		c.Concurrency = cmp.Or(c.Concurrency, max(runtime.GOMAXPROCS(0), leastStart))
	}
	c.Concurrency = cmp.Or(c.Concurrency, runtime.GOMAXPROCS(0))
	c.Limit = cmp.Or(c.Limit, queue.DefaultLimit)
	c.MinConcurrency, c.MaxConcurrency = cmp.Or(c.MinConcurrency, 1), cmp.Or(c.MaxConcurrency, maxConcurrency)
	return c
}

// bound returns the nearest concurrency that is allowed.
func (c *Config) bound(concurrency int) int {
	return min(max(concurrency, c.MinConcurrency), c.MaxConcurrency)
}

func (c Config) with(s Settings) Config {
	c.Concurrency = cmp.Or(s.Concurrency, c.Concurrency)
	c.Limit = cmp.Or(s.Limit, c.Limit)
	c.Target = cmp.Or(s.Target, c.Target)
	return c
}

func (c Config) check() error {
	target := c.Target.CheckPositive()
	if c.Target.Unit() == queue.InBytes {
		target = fmt.Errorf("is %v; it must be a delay or a number of requests", c.Target)
	}
	var bounds error
	if !c.Adaptive && (c.MinConcurrency != 1 || c.MaxConcurrency != maxConcurrency) {
		bounds = errors.New("is off; MinConcurrency and MaxConcurrency need it")
	}
	return check.All("admit",
		check.Field("Adaptive", bounds),
		check.Range("MinConcurrency", c.MinConcurrency, 1, maxConcurrency),
		check.Range("MaxConcurrency", c.MaxConcurrency, c.MinConcurrency, maxConcurrency),
		check.Range("Concurrency", c.Concurrency, 1, maxConcurrency),
		check.Range("Limit", c.Limit, 1, maxLimit),
		check.Field("Target", target),
		check.Period("MaxWait", c.MaxWait))
}
