package admit_test

import (
	"context"
	"encoding/json"
	"errors"
	"expvar"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/queue"
)

// A call is an Acquire in a goroutine of its own.
type call struct {
	cancel, release func()
	err             error
	ended           chan struct{}
}

func start(g *admit.Gate, tenant string) *call { return startAt(g, tenant, admit.Normal) }

func startAt(g *admit.Gate, tenant string, p admit.Priority) *call {
	ctx, cancel := context.WithCancel(admit.WithPriority(context.Background(), p))
	c := &call{cancel: cancel, ended: make(chan struct{})}
	go func() {
		defer close(c.ended)
		c.release, c.err = g.AcquireFor(ctx, tenant)
	}()
	synctest.Wait()
	return c
}

func states(calls ...*call) (text string) {
	synctest.Wait()
	for _, c := range calls {
		select {
		case <-c.ended:
			text += map[error]string{nil: "R", admit.ErrOverloaded: "o", admit.ErrClosed: "c", context.Canceled: "w"}[c.err]
		default:
			text += "."
		}
	}
	return text // R ran, . waits, o overloaded, c closed, w withdrawn
}

func startMany(g *admit.Gate, tenant string, n int) (calls []*call) {
	for range n {
		calls = append(calls, start(g, tenant))
	}
	return calls
}

func requireBalanced(t *testing.T, s admit.Stats) {
	t.Helper()
	require.Equal(t, s.Arrived, s.Admitted+s.Shed+s.Overflow+s.Withdrawn+s.Flushed+uint64(s.Waiting))
	require.Equal(t, s.Admitted, s.Wait.Count())
}

// withGate runs a test on a Gate with one slot, with and without Fair.
func withGate(t *testing.T, c admit.Config, test func(*testing.T, *admit.Gate)) {
	for _, c.Fair = range []bool{false, true} {
		t.Run(fmt.Sprint("fair=", c.Fair), func(t *testing.T) { inBubble(t, c, test) })
	}
}

func inBubble(t *testing.T, c admit.Config, test func(*testing.T, *admit.Gate)) {
	c.Concurrency = 1
	synctest.Test(t, func(t *testing.T) {
		g := newGate(t, c)
		defer g.Close()
		test(t, g)
		requireBalanced(t, g.Stats())
	})
}

func TestBadConfig(t *testing.T) {
	for want, c := range map[string]admit.Config{
		"Concurrency is -1":   {Concurrency: -1},
		"Limit is 5000000":    {Limit: 5_000_000},
		"Target is 100b":      {Target: queue.Bytes(100)},
		"Target is 0s":        {Target: queue.Delay(0)},
		"MaxWait is -1ms":     {MaxWait: -ms},
		"Adaptive is off":     {MaxConcurrency: 9},
		"MaxConcurrency is 2": {Adaptive: true, MinConcurrency: 3, MaxConcurrency: 2},
		"no law":              {NewLaw: func(uint64) (queue.Law, error) { return nil, errors.New("no law") }},
	} {
		_, err := admit.New(c)
		assert.ErrorContains(t, err, want)
	}
}

func TestSlotsGoInOrderAndAreReleasedOnce(t *testing.T) {
	withGate(t, admit.Config{}, func(t *testing.T, g *admit.Gate) {
		calls := startMany(g, "", 3)
		assert.Equal(t, "R..", states(calls...))
		calls[0].release()
		calls[0].release()
		assert.Equal(t, "RR.", states(calls...))
	})
}

func TestCancellationFreesThePlaceAtOnce(t *testing.T) {
	withGate(t, admit.Config{Limit: 3}, func(t *testing.T, g *admit.Gate) {
		calls := startMany(g, "", 4)
		calls[2].cancel()
		assert.Equal(t, "R.w.", states(calls...))
		calls = append(calls, start(g, "other"))
		assert.Equal(t, "R.w..", states(calls...))
		assert.Zero(t, g.Stats().Overflow)

		start(g, "")
		assert.Equal(t, 3, g.Stats().Waiting)
		assert.EqualValues(t, 1, g.Stats().Overflow)
	})
}

func TestWithdrawalsBehindAStuckHandler(t *testing.T) {
	withGate(t, admit.Config{Limit: 4, Target: queue.Delay(time.Second)}, func(t *testing.T, g *admit.Gate) {
		calls := startMany(g, "", 2)
		time.Sleep(11 * time.Second)
		calls = append(calls, startMany(g, "", 2)...)
		for i := range 1000 {
			c := start(g, fmt.Sprint(i))
			c.cancel()
			require.Equal(t, "w", states(c))
		}
		calls[0].release()
		assert.Equal(t, "RoR.", states(calls...), "the rest keep their order and their ages")
	})
}

func TestBurstIsServedAndStandingLineIsNot(t *testing.T) {
	withGate(t, admit.Config{Target: queue.Delay(10 * ms)}, func(t *testing.T, g *admit.Gate) {
		serve := func(n int) string {
			calls := startMany(g, "", n)
			for _, c := range calls {
				if states(c) == "R" {
					time.Sleep(30 * ms)
					c.release()
				}
			}
			return states(calls...)
		}
		assert.Equal(t, "RRRR", serve(4))
		assert.Equal(t, "RRRR", serve(4), "the line emptied in between")
		assert.Equal(t, "RRRRoo", serve(6), "120 ms is more than ten targets")
		assert.Equal(t, "Roo", serve(3), "the target holds for a while")
		time.Sleep(100 * ms)
		assert.Equal(t, "RRRR", serve(4))
	})
}

func TestTargetInRequests(t *testing.T) {
	withGate(t, admit.Config{Target: queue.Packets(0.25)}, func(t *testing.T, g *admit.Gate) {
		calls := startMany(g, "", 4)
		for _, c := range calls[:3] {
			time.Sleep(time.Minute)
			c.release()
			synctest.Wait()
		}
		assert.Equal(t, "RRRo", states(calls...))
	})
}

func TestMaxWait(t *testing.T) {
	withGate(t, admit.Config{MaxWait: time.Second}, func(t *testing.T, g *admit.Gate) {
		calls := startMany(g, "", 2)
		time.Sleep(time.Second - 1)
		assert.Equal(t, "R.", states(calls...))
		time.Sleep(time.Nanosecond)
		assert.Equal(t, "Ro", states(calls...))
		assert.EqualValues(t, 1, g.Stats().Shed)
	})
}

func TestNoRequestWaitsForEver(t *testing.T) {
	for _, c := range []admit.Config{{}, {Adaptive: true}, {NewLaw: lawOf("codel")}} {
		withGate(t, c, func(t *testing.T, g *admit.Gate) {
			calls := startMany(g, "", 2)
			time.Sleep(10*time.Second - 1)
			assert.Equal(t, "R.", states(calls...))
			time.Sleep(time.Nanosecond)
			assert.Equal(t, "Ro", states(calls...))

			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			began := time.Now()
			_, err := g.Acquire(ctx)
			assert.ErrorIs(t, err, admit.ErrOverloaded)
			assert.Equal(t, 2*time.Minute, time.Since(began))
		})
	}
}

func TestALineThatMovesIsNotTimedOut(t *testing.T) {
	withGate(t, admit.Config{}, func(t *testing.T, g *admit.Gate) {
		calls := startMany(g, "", 300)
		for _, c := range calls {
			require.Equal(t, "R", states(c))
			time.Sleep(50 * ms)
			c.release()
		}
	})
}

func TestHigherPrioritiesGoFirstAndKeepTheirPlaces(t *testing.T) {
	withGate(t, admit.Config{Limit: 3}, func(t *testing.T, g *admit.Gate) {
		var calls []*call
		for _, p := range []admit.Priority{admit.Normal, -100, admit.Normal, admit.Important, 100, admit.Sheddable} {
			calls = append(calls, startAt(g, "", p))
		}
		assert.Equal(t, "Ro...o", states(calls...))
		calls[0].release()
		assert.Equal(t, "Ro..Ro", states(calls...))
		calls[4].release()
		assert.Equal(t, "Ro.RRo", states(calls...))
	})
}

func TestFullLineCostsTheGreediestTenant(t *testing.T) {
	inBubble(t, admit.Config{Fair: true, Limit: 4}, func(t *testing.T, g *admit.Gate) {
		calls := append(startMany(g, "greedy", 5), start(g, "modest"))
		assert.Equal(t, "Ro....", states(calls...))
	})
}

func TestReconfigure(t *testing.T) {
	withGate(t, admit.Config{}, func(t *testing.T, g *admit.Gate) {
		calls := startMany(g, "", 6)
		require.Error(t, g.Reconfigure(admit.Settings{Concurrency: 9, Limit: -1}))
		assert.Equal(t, "R.....", states(calls...))
		require.NoError(t, g.Reconfigure(admit.Settings{Concurrency: 2}))
		assert.Equal(t, "RR....", states(calls...))
		calls[3].cancel()
		synctest.Wait()
		require.NoError(t, g.Reconfigure(admit.Settings{Concurrency: 1, Limit: 1}))
		calls[0].release()
		assert.Equal(t, "RRowo.", states(calls...))
		calls[1].release()
		assert.Equal(t, "RRowoR", states(calls...))
	})
}

func TestClose(t *testing.T) {
	withGate(t, admit.Config{}, func(t *testing.T, g *admit.Gate) {
		calls := startMany(g, "", 2)
		require.NoError(t, g.Close())
		calls[0].release()
		assert.Equal(t, "Rcc", states(append(calls, start(g, ""))...))

		var got map[string]any
		require.NoError(t, json.Unmarshal([]byte(expvar.Var(g).String()), &got))
		assert.Subset(t, got, map[string]any{"arrived": 2.0, "flushed": 1.0, "running": 0.0})
	})
}
