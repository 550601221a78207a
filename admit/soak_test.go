package admit_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/internal/soak"
	"github.com/aqm/aqm/queue"
)

const mostSlots = 4

// A tally is what the clients saw, to set against the Gate's own counters.
type tally struct {
	running                       atomic.Int32
	admitted, refused, gone, over atomic.Uint64
}

func (n *tally) client(g *admit.Gate, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	upTo := func(d time.Duration) time.Duration { return time.Duration(random.Int64N(int64(d))) }
	for {
		ctx, cancel := context.WithTimeout(admit.WithPriority(context.Background(), admit.Priority(random.IntN(4)-1)), upTo(10*ms))
		release, err := g.AcquireFor(ctx, fmt.Sprint(random.Uint32()>>random.IntN(33)))
		cancel()
		switch {
		case err == nil:
			n.admitted.Add(1)
			if n.running.Add(1) > mostSlots {
				n.over.Add(1)
			}
			time.Sleep(upTo(ms))
			n.running.Add(-1)
			release()
		case errors.Is(err, admit.ErrOverloaded):
			n.refused.Add(1)
			time.Sleep(upTo(ms))
		case errors.Is(err, admit.ErrClosed):
			return
		default:
			n.gone.Add(1)
		}
	}
}

func TestSoak(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	soak.Run(t, func(d time.Duration) {
		c := admit.Config{Concurrency: mostSlots, Fair: random.IntN(2) == 0, MaxWait: time.Duration(random.IntN(8)) * ms}
		if c.Adaptive = random.IntN(2) == 0; c.Adaptive {
			c.MaxConcurrency = mostSlots
		}
		keepTarget := random.IntN(2) == 0
		if law := random.IntN(6); law < 3 {
			c.NewLaw = lawOf([]string{"codel", "pie", "red"}[law])
		}
		g := newGate(t, c)
		var n tally
		var clients sync.WaitGroup
		for range 40 {
			seed := random.Uint64()
			clients.Go(func() { n.client(g, seed) })
		}
		for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(2 * ms) {
			s := admit.Settings{Concurrency: 1 + random.IntN(mostSlots), Limit: 1 + random.IntN(50), Target: queue.Delay(time.Duration(1+random.IntN(5)) * ms)}
			if keepTarget {
				s.Target = queue.Size{}
			}
			assert.NoError(t, g.Reconfigure(s))
			stats := g.Stats()
			requireBalanced(t, stats)
			assert.LessOrEqual(t, stats.Waiting, s.Limit)
		}
		clients.Go(func() { g.Close() })
		g.Close()
		clients.Wait()

		s := g.Stats()
		requireBalanced(t, s)
		require.Zero(t, s.Waiting+s.Running)
		require.Zero(t, n.over.Load(), "more ran than there are slots")
		require.Equal(t, n.admitted.Load(), s.Admitted)
		require.Equal(t, n.refused.Load(), s.Shed+s.Overflow)
		require.GreaterOrEqual(t, n.gone.Load(), s.Withdrawn) // some had gone before they arrived
	})
}
