// Package limiters_test sets package admit beside other limiters of concurrency.
package limiters_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/failsafe-go/failsafe-go/adaptivelimiter"
	"github.com/platinummonkey/go-concurrency-limits/core"
	"github.com/platinummonkey/go-concurrency-limits/limit"
	"github.com/platinummonkey/go-concurrency-limits/limiter"
	"github.com/platinummonkey/go-concurrency-limits/strategy"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/internal/admittest"
	"github.com/aqm/aqm/internal/testenv"
)

type opener func(*testing.T, admit.Config) admittest.Limiter

// peersStart is the concurrency that both peers start from by default.
const peersStart = 20

// A peer is given the best of its settings in each row. It starts from the Gate's
// concurrency or from its own default, and failsafe-go runs with and without its queue.
var limiters = []struct {
	name     string
	settings []opener
}{
	{"`admit`", []opener{func(t *testing.T, c admit.Config) admittest.Limiter {
		g, err := admit.New(c)
		require.NoError(t, err)
		return g.AcquireReporting
	}}},
	{"A semaphore", []opener{func(_ *testing.T, c admit.Config) admittest.Limiter { return admittest.Semaphore(c.Concurrency) }}},
	{"failsafe-go", []opener{failsafe(false), failsafe(true), ownStart(failsafe(false)), ownStart(failsafe(true))}},
	{"go-concurrency-limits", []opener{vegas, ownStart(vegas)}},
}

func ownStart(open opener) opener {
	return func(t *testing.T, _ admit.Config) admittest.Limiter {
		return open(t, admit.Config{Concurrency: peersStart})
	}
}

var errRefused = errors.New("refused")

func failsafe(queueing bool) opener {
	return func(_ *testing.T, c admit.Config) admittest.Limiter {
		b := adaptivelimiter.NewBuilder[any]().WithLimits(1, 1000, uint(c.Concurrency))
		if queueing {
			b = b.WithQueueing(2, 3) // the factors of its manual
		}
		l := b.Build()
		return func(ctx context.Context, _ string) (func(bool), error) {
			if queueing {
				permit, err := l.AcquirePermit(ctx)
				if err != nil {
					return nil, err
				}
				return settle(permit), nil
			}
			if permit, ok := l.TryAcquirePermit(); ok {
				return settle(permit), nil
			}
			return nil, errRefused
		}
	}
}

func settle(permit adaptivelimiter.Permit) func(bool) {
	return func(failed bool) {
		if failed {
			permit.Drop()
		} else {
			permit.Record()
		}
	}
}

func vegas(t *testing.T, c admit.Config) admittest.Limiter {
	law := limit.NewDefaultVegasLimitWithLimit("", c.Concurrency, limit.NoopLimitLogger{}, core.EmptyMetricRegistryInstance)
	l, err := limiter.NewDefaultLimiter(law, int64(time.Second), int64(time.Second), int64(100*time.Microsecond), 100,
		strategy.NewSimpleStrategy(c.Concurrency), limit.NoopLimitLogger{}, core.EmptyMetricRegistryInstance)
	require.NoError(t, err)
	return func(ctx context.Context, _ string) (func(bool), error) {
		listener, ok := l.Acquire(ctx)
		if !ok {
			return nil, errRefused
		}
		return func(failed bool) {
			if failed || ctx.Err() != nil {
				listener.OnDropped()
			} else {
				listener.OnSuccess()
			}
		}, nil
	}
}

func TestTable(t *testing.T) {
	testenv.NeedFull(t, "long")
	head, rule := "| Load | Gate | Figure |", "|---|---|---|"
	for _, l := range limiters {
		head, rule = head+" "+l.name+" |", rule+"--:|"
	}
	t.Log(head + "\n" + rule)
	for _, c := range cases() {
		kind := map[[2]bool]string{{true, false}: "`Adaptive`", {false, true}: "`Fair`"}[[2]bool{c.Config.Adaptive, c.Config.Fair}]
		row := fmt.Sprintf("| %s | %s | %s |", c.Name, kind, c.Unit)
		for i, l := range limiters {
			var best float64
			for _, open := range l.settings {
				best = max(best, c.Mean(func(load admittest.Load) []admittest.Outcome {
					return load.Run(t, func() admittest.Limiter { return open(t, c.Config) })
				}))
			}
			if row += fmt.Sprintf(" %.1f |", best); i == 0 {
				assert.GreaterOrEqual(t, best, c.Required, c.Name)
			}
		}
		t.Log(row)
	}
}

// cases repeats each load that starts from a wrong concurrency, with time to settle.
func cases() (all []admittest.Case) {
	for _, c := range admittest.Cases() {
		if all = append(all, c); c.Config.Adaptive && c.Workers > 0 && c.Workers != c.Config.Concurrency && c.Config.Concurrency != peersStart {
			c.Name, c.Warmup, c.Duration = "The same, from 60 s on", time.Minute, time.Minute+c.Duration
			all = append(all, c)
		}
	}
	return all
}
