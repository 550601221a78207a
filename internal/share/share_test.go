package share_test

import (
	"net"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/queue"
)

// The shares themselves are tested with package tree, against its fluid model.

const ms = time.Millisecond

func client(s *share.Scheduler, p queue.Plan) *share.Client {
	c := new(share.Client)
	s.Add(c)
	s.SetPlan(c, p)
	return c
}

func flow(s *share.Scheduler, c *share.Client) *share.Flow {
	f := new(share.Flow)
	s.Attach(f, c)
	return f
}

// acquire asks for one grant on another goroutine, and returns once that has it or waits.
func acquire(s *share.Scheduler, f *share.Flow, want int) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := s.Acquire(f, want)
		done <- err
	}()
	synctest.Wait()
	return done
}

func TestWhatEndsAWait(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(*share.Scheduler, *share.Client, *share.Flow)
		want error
	}{
		"a plan":     {func(s *share.Scheduler, c *share.Client, _ *share.Flow) { s.SetPlan(c, queue.Plan{}) }, nil},
		"a move":     {func(s *share.Scheduler, _ *share.Client, f *share.Flow) { s.Attach(f, client(s, queue.Plan{})) }, nil},
		"a deadline": {func(s *share.Scheduler, _ *share.Client, f *share.Flow) { s.SetDeadline(f, s.Deadline(time.Now())) }, os.ErrDeadlineExceeded},
		"a close":    {func(s *share.Scheduler, _ *share.Client, f *share.Flow) { s.Close(f) }, net.ErrClosed},
	} {
		for siblings := range 2 { // the second arrives while the first waits as its client's only flow
			synctest.Test(t, func(t *testing.T) {
				s := share.New(queue.Mbit)
				suspended := client(s, queue.Plan{Suspended: true})
				f := flow(s, suspended)
				done := acquire(s, f, 100)
				for range siblings {
					flow(s, suspended)
				}
				time.Sleep(time.Hour)
				require.Equal(t, 1, s.UsageOf(suspended).Waiting, name)
				c.end(s, suspended, f)
				require.Equal(t, c.want, <-done, name)
				require.Zero(t, s.Usage().Waiting, name)
			})
		}
	}
}

func TestWhatIsReturnedIsNotPaidForAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, start := share.New(800*queue.Kbit), time.Now()
		f := flow(s, client(s, queue.Plan{}))
		for range 100 {
			n, err := s.Acquire(f, 1000)
			require.NoError(t, err)
			s.Return(f, n)
		}
		require.Zero(t, time.Since(start))
		require.Zero(t, s.Usage().Bytes)
	})
}

func TestOnlyASmallRequestPassesASpentQuota(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := share.New(0)
		s.Pace(10*queue.Mbit, 0, 0)
		c := client(s, queue.Plan{})
		bulk := acquire(s, flow(s, c), 1<<20)
		require.Len(t, acquire(s, flow(s, c), 100), 1)
		time.Sleep(time.Second)
		require.Empty(t, bulk)
		s.Pace(10*queue.Mbit, 1, 0)
		require.NoError(t, <-bulk)
	})
}

// A goroutine that is slow to come back stands for a busy host.
func TestAFlowThatIsOftenAbsentKeepsItsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := share.New(10 * queue.Mbit)
		slow, quick := client(s, queue.Plan{}), client(s, queue.Plan{})
		flows := []*share.Flow{flow(s, slow), flow(s, quick), flow(s, quick), flow(s, quick)}
		for i, f := range flows {
			go func() {
				for turn, err := 1, error(nil); err == nil; turn++ {
					if _, err = s.Acquire(f, 1<<20); i == 0 && turn%25 == 0 && err == nil {
						time.Sleep(60 * ms)
					}
				}
			}()
		}
		time.Sleep(10 * time.Second)
		require.InEpsilon(t, s.UsageOf(quick).Bytes, s.UsageOf(slow).Bytes, 0.03)
		require.InEpsilon(t, 10e6/8*10, s.Usage().Bytes, 0.01)
		for _, f := range flows {
			s.Close(f)
		}
		time.Sleep(time.Second)
	})
}

// The writer runs for 40 ms in every 100, and makes up only 4 ms of each pause unless it is told of them.
func TestAPausedHostGetsItsWholePace(t *testing.T) {
	for pause, want := range map[time.Duration]float64{0: 0.44, 60 * ms: 1} {
		synctest.Test(t, func(t *testing.T) {
			s := share.New(0)
			s.Pace(10*queue.Mbit, 1<<40, pause)
			f := flow(s, client(s, queue.Plan{}))
			for start := time.Now(); time.Since(start) < 10*time.Second; {
				if phase := time.Since(start) % (100 * ms); phase >= 40*ms {
					time.Sleep(100*ms - phase)
				}
				_, err := s.Acquire(f, 1<<20)
				require.NoError(t, err)
			}
			require.InDelta(t, want, float64(s.Usage().Bytes)/(10e6/8*10), 0.04)
		})
	}
}

// A turn among 300 takes over half a second to come. The impatient flow is due its share
// of the time for which it asks, and no more than one that always does.
func TestAFlowWithShortDeadlinesHasItsShare(t *testing.T) {
	const rivals, rate, span = 300, 10 * queue.Mbit, 20 * time.Second
	for _, c := range []struct {
		deadline, pause time.Duration
		siblings        int
	}{{5 * ms, 0, 0}, {50 * ms, 0, 1}, {150 * ms, 150 * ms, 0}} {
		synctest.Test(t, func(t *testing.T) {
			s := share.New(rate)
			for range rivals {
				rival := flow(s, client(s, queue.Plan{}))
				defer s.Close(rival)
				go func() {
					for err := error(nil); err == nil; {
						_, err = s.Acquire(rival, 1<<20)
					}
				}()
			}
			time.Sleep(time.Second)
			impatient, got := client(s, queue.Plan{}), 0
			for range c.siblings {
				flow(s, impatient)
			}
			f := flow(s, impatient)
			for start := time.Now(); time.Since(start) < span; {
				s.SetDeadline(f, s.Deadline(time.Now().Add(c.deadline)))
				n, err := s.Acquire(f, 1<<20)
				got += n
				if err != nil {
					time.Sleep(c.pause)
				}
			}
			asking := float64(c.deadline) / float64(c.deadline+c.pause)
			whole := float64(rate) / 8 * span.Seconds() / (rivals + 1)
			require.Greater(t, float64(got), 0.9*asking*whole, "%+v", c)
			require.Less(t, float64(got), 1.1*whole, "%+v", c)
		})
	}
}

// A client that asks for a little every few milliseconds looks like one that is kept in
// system calls, and so seems to be owed much. It must not collect that for long.
func TestClientsThatWereLightSaveUpLittle(t *testing.T) {
	const rate, light = 10 * queue.Mbit, 20
	synctest.Test(t, func(t *testing.T) {
		s, start := share.New(rate), time.Now()
		bulk := client(s, queue.Plan{})
		run := func(c *share.Client, lightFor time.Duration) {
			f := flow(s, c)
			t.Cleanup(func() { s.Close(f) })
			go func() {
				for time.Since(start) < lightFor {
					_, _ = s.Acquire(f, 10)
					time.Sleep(20 * ms)
				}
				for err := error(nil); err == nil; {
					_, err = s.Acquire(f, 1<<20)
				}
			}()
		}
		run(bulk, 0)
		for range light {
			run(client(s, queue.Plan{}), time.Second)
		}
		time.Sleep(1300 * ms)
		before := s.UsageOf(bulk).Bytes
		time.Sleep(time.Second)
		require.InEpsilon(t, float64(rate)/8/(light+1), s.UsageOf(bulk).Bytes-before, 0.1)
	})
}

// In this crowd a share pays for a turn in most of a second, and the guarantee in half that.
func TestAGuaranteeAddsToAShareThatIsSlowToCome(t *testing.T) {
	const rivals, rate, guarantee, span = 300, 10 * queue.Mbit, 70 * queue.Kbit, 30 * time.Second
	for siblings := range 2 {
		synctest.Test(t, func(t *testing.T) {
			s := share.New(rate)
			run := func(c *share.Client) {
				f := flow(s, c)
				t.Cleanup(func() { s.Close(f) })
				go func() {
					for err := error(nil); err == nil; {
						_, err = s.Acquire(f, 1<<20)
					}
				}()
			}
			for range rivals {
				run(client(s, queue.Plan{}))
			}
			guaranteed := client(s, queue.Plan{Guarantee: guarantee})
			for range siblings {
				flow(s, guaranteed)
			}
			run(guaranteed)
			time.Sleep(span)
			want := float64(guarantee+(rate-guarantee)/(rivals+1)) / 8 * span.Seconds()
			require.InEpsilon(t, want, s.UsageOf(guaranteed).Bytes, 0.03)
		})
	}
}

// The short transfers fall into step, and a row of their turns outlasts the time for which an
// absent client stays owed. The weight is worth more than the cap, so the cap is what is due.
func TestACappedClientKeepsItsCapBesideShortTransfers(t *testing.T) {
	const rivals, transfer, rate, most, span = 100, 5000, 10 * queue.Mbit, 3 * queue.Mbit, 4 * time.Second
	synctest.Test(t, func(t *testing.T) {
		s, start := share.New(rate), time.Now()
		capped := client(s, queue.Plan{Cap: most, Weight: 100})
		var running sync.WaitGroup
		move := func(c *share.Client, bytes int) {
			f := flow(s, c)
			for bytes > 0 && time.Since(start) < span {
				n, _ := s.Acquire(f, bytes)
				bytes -= n
			}
		}
		running.Go(func() { move(capped, 1<<30) })
		for range rivals {
			running.Go(func() {
				for time.Since(start) < span {
					move(client(s, queue.Plan{}), transfer)
				}
			})
		}
		running.Wait()
		require.InEpsilon(t, float64(most)/8*span.Seconds(), s.UsageOf(capped).Bytes, 0.05)
	})
}

// A reader asks for one chunk at a time, and each may go first. Those who leave after a
// few must have paid for them, so the client that stays is due an equal share.
func TestShortTransfersInSmallPiecesPayTheirWay(t *testing.T) {
	const rivals, transfer, piece, rate, span = 10, 4200, 1400, 5 * queue.Mbit, 10 * time.Second
	synctest.Test(t, func(t *testing.T) {
		s, start := share.New(rate), time.Now()
		stays := client(s, queue.Plan{})
		var running sync.WaitGroup
		move := func(c *share.Client, bytes int) {
			f := flow(s, c)
			for bytes > 0 && time.Since(start) < span {
				n, _ := s.Acquire(f, min(bytes, piece))
				bytes -= n
			}
		}
		running.Go(func() { move(stays, 1<<30) })
		for range rivals {
			running.Go(func() {
				for time.Since(start) < span {
					move(client(s, queue.Plan{}), transfer)
				}
			})
		}
		running.Wait()
		require.InEpsilon(t, float64(rate)/8*span.Seconds()/(rivals+1), s.UsageOf(stays).Bytes, 0.05)
	})
}
