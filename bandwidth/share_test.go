package bandwidth_test

import (
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

var span = []queue.Rate{256 * queue.Kbit, 20 * queue.Mbit, 5 * queue.Gbit}

func TestClientsShareEquallyWhateverTheirConnections(t *testing.T) {
	for way, start := range map[string]func(*rig, string, int, int) *meter{"write": (*rig).download, "read": (*rig).upload} {
		for _, rate := range span {
			for _, conns := range []int{1, 130, 5000} {
				if conns > 1000 && testing.Short() {
					continue
				}
				t.Run(fmt.Sprint(way, "/", rate, "/", conns), func(t *testing.T) {
					simulate(t, bandwidth.Config{Read: rate, Write: rate}, func(r *rig) {
						many, one := start(r, "many", conns, 32<<10), start(r, "one", 1, 32<<10)
						time.Sleep(100 * ms)
						got := rates(time.Second*min(4, max(1, time.Duration(queue.Mbit/rate+1))), many, one)
						require.InEpsilon(t, mbit(rate), got[0]+got[1], 0.02)
						require.InDelta(t, 0.5, got[1]/(got[0]+got[1]), 0.03)
					})
				})
			}
		}
	}
}

func TestTheSizeOfWritesGainsNothing(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 400 * queue.Mbit}, func(r *rig) {
		r.expect([]float64{100, 100, 200},
			r.download("a", 1, 1000), r.download("a", 1, 1<<20), r.download("b", 3, 5000))
	})
}

func TestATransferFromColdTakesItsTime(t *testing.T) {
	for _, rate := range span {
		simulate(t, bandwidth.Config{Write: rate}, func(r *rig) {
			for range 2 {
				time.Sleep(time.Hour)
				start := time.Now()
				_, err := io.CopyN(r.Writer(io.Discard, ""), endless{}, int64(rate/8))
				require.NoError(t, err)
				require.InEpsilon(t, time.Second, time.Since(start), 0.02, rate)
			}
		})
	}
}

func TestASmallRequestPassesTheDownloads(t *testing.T) {
	for _, rate := range span {
		for _, crowd := range []string{"its own client", "one other", "300 others"} {
			simulate(t, bandwidth.Config{Write: rate}, func(r *rig) {
				for i := range 300 {
					name := crowd
					if crowd == "300 others" {
						name = fmt.Sprint(i)
					}
					r.download(name, 1, 32<<10)
				}
				var waits []time.Duration
				for range 9 {
					time.Sleep(37 * ms)
					start := time.Now()
					_, err := r.Writer(io.Discard, "its own client").Write(block[:30])
					require.NoError(t, err)
					waits = append(waits, time.Since(start))
				}
				require.Less(t, slices.Max(waits), 2*ms, "%v beside %s", rate, crowd)
			})
		}
	}
}

func TestNewcomersDoNotStarveADownload(t *testing.T) {
	for _, name := range []func(int) string{func(int) string { return "old" }, func(i int) string { return fmt.Sprint(i) }} {
		simulate(t, bandwidth.Config{Write: 8 * queue.Mbit}, func(r *rig) {
			old := r.download("old", 1, 32<<10)
			all := new(meter)
			for i := range 2000 { // as much as the whole rate
				w := r.Writer(all, name(i))
				r.open = append(r.open, w)
				r.running.Go(func() { _, _ = w.Write(block[:1000]) })
				time.Sleep(ms)
			}
			require.InEpsilon(t, 2e6, all.Load()+old.Load(), 0.03)
			require.Greater(t, old.Load(), int64(2e6/200), "it is one of at most a few hundred that wait")
		})
	}
}

func TestAStalledReadersShareGoesToTheOthers(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 10 * queue.Mbit}, func(r *rig) {
		unread, stalled := io.Pipe()
		w := r.Writer(stalled, "a")
		r.running.Go(func() { _, _ = w.Write(block) })
		defer unread.Close()
		r.expect([]float64{5, 5}, r.download("a", 1, 32<<10), r.download("b", 1, 32<<10))
	})
}

func TestRatesChangeWhileRunning(t *testing.T) {
	simulate(t, bandwidth.Config{Write: queue.Gbit}, func(r *rig) {
		a, b := r.download("a", 4, 1<<20), r.download("b", 1, 1<<20)
		r.expect([]float64{500, 500}, a, b)
		for _, step := range []struct {
			config bandwidth.Config
			each   float64
		}{
			{bandwidth.Config{Write: 2 * queue.Mbit}, 1},
			{bandwidth.Config{Write: 100 * queue.Mbit, ClientWrite: 3 * queue.Mbit}, 3},
			{bandwidth.Config{ClientWrite: 70 * queue.Mbit}, 70},
			{bandwidth.Config{Write: 100 * queue.Mbit}, 50},
		} {
			require.NoError(t, r.SetConfig(step.config))
			r.expect([]float64{step.each, step.each}, a, b)
		}
	})
}

func TestLiftingTheRateFreesThoseWhoWait(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 8 * queue.Bit, ClientWrite: 8 * queue.Bit}, func(r *rig) {
		time.AfterFunc(time.Second, func() { _ = r.SetConfig(bandwidth.Config{}) })
		start := time.Now()
		_, err := r.Writer(io.Discard, "").Write(block)
		require.NoError(t, err)
		require.Equal(t, time.Second, time.Since(start))
	})
}

func TestReconnectingDoesNotEscapeACap(t *testing.T) {
	simulate(t, bandwidth.Config{ClientWrite: 800 * queue.Kbit}, func(r *rig) {
		start := time.Now()
		for range 1000 {
			w := r.Writer(io.Discard, "a")
			_, err := w.Write(block[:500])
			require.NoError(t, err)
			w.Close()
		}
		require.InEpsilon(t, 5*time.Second, time.Since(start), 0.02)
	})
}

func TestBadRatesAreRefused(t *testing.T) {
	_, err := bandwidth.New(bandwidth.Config{ClientRead: -1})
	require.ErrorContains(t, err, "ClientRead is -1bit")
	_, err = bandwidth.Listener(nil, queue.Mbit)
	require.ErrorContains(t, err, "nil")
	l := limiter(t, bandwidth.Config{Read: queue.Mbit})
	require.Error(t, l.SetConfig(bandwidth.Config{Write: queue.MaxRate + 1}))
	require.Equal(t, queue.Mbit, l.Config().Read)
	require.ErrorContains(t, l.SetPlan("a", queue.Plan{Weight: -1}), "Weight")
}

// Such a connection wants more than one share in 301, and yet far less than the rate.
func TestAConversationPassesItsOwnClientsDownloads(t *testing.T) {
	for rate, size := range map[queue.Rate]int{256 * queue.Kbit: 64, 20 * queue.Mbit: 2000} {
		simulate(t, bandwidth.Config{Write: rate}, func(r *rig) {
			downloads, w := r.download("a", 300, 32<<10), r.Writer(io.Discard, "a")
			start, waited := time.Now(), time.Duration(0)
			for range 200 {
				time.Sleep(20 * ms)
				asked := time.Now()
				_, err := w.Write(block[:size])
				require.NoError(t, err)
				waited += time.Since(asked)
			}
			require.Less(t, waited/200, ms, rate)
			require.InEpsilon(t, time.Since(start), rate.Time(downloads.Load()+int64(200*size)), 0.02)
		})
	}
}

func TestInACrowdEachTurnComesOften(t *testing.T) {
	if testing.Short() {
		t.Skip("thousands of clients")
	}
	simulate(t, bandwidth.Config{Write: queue.Gbit}, func(r *rig) {
		var meters []*meter
		for i := range 2000 {
			meters = append(meters, r.download(fmt.Sprint(i), 1, 1<<20))
		}
		time.Sleep(5 * time.Second) // the first few had whole turns, and wait until the rest are even
		require.Positive(t, slices.Min(rates(500*ms, meters...)), "turns of 2 ms would come every 4 s")
	})
}

// Those who come first ask for turns of 2 ms, of which 4000 would take 8 s.
func TestTheFirstOfASuddenCrowdWaitNoLongerThanTheRest(t *testing.T) {
	const streams = 4000
	for _, clients := range []int{1, 100, streams} {
		simulate(t, bandwidth.Config{Write: queue.Gbit}, func(r *rig) {
			var meters []*meter
			for i := range streams {
				meters = append(meters, r.download(fmt.Sprint(i%clients), 1, 1<<20))
			}
			time.Sleep(time.Second)
			for i, m := range meters {
				require.Positive(t, m.Load(), "stream %d of %d clients", i, clients)
			}
		})
	}
}

func TestConversationsDoNotStarveADownload(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 8 * queue.Mbit}, func(r *rig) {
		downloads := r.download("a", 20, 32<<10)
		for range 20 { // together they ask for twice the rate
			w := r.Writer(io.Discard, "a")
			r.open = append(r.open, w)
			r.running.Go(func() {
				for err := error(nil); err == nil; time.Sleep(10 * ms) {
					_, err = w.Write(block[:1000])
				}
			})
		}
		require.Greater(t, rates(4*time.Second, downloads)[0], 2.0, "half of their equal shares")
	})
}
