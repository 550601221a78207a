package autorate_test

import (
	"context"
	"crypto/subtle"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

const (
	ms        = time.Millisecond
	roundTrip = 40 * ms
)

type datagram struct {
	probe   []byte
	written time.Time
}

// A tunnel is a driven Link before a modem with a long FIFO, on a simulated clock.
type tunnel struct {
	own, modem *link.Link[datagram]
	driver     *autorate.Driver

	mu     sync.Mutex
	probes int
	rtt    time.Duration       // the latest, if there are no probes
	noise  int                 // the most ns that it adds to each, and at least 1
	tamper func(report []byte) // sees each report on its way back
}

func newLink(t *testing.T, spec aqm.Spec, c link.Config) *link.Link[datagram] {
	q, err := aqm.New[datagram](spec)
	require.NoError(t, err)
	l, err := link.New(q, c)
	require.NoError(t, err)
	return l
}

// newTunnel times the path with probes, or else with its packets' own round trips.
func newTunnel(t *testing.T, probing bool) *tunnel {
	n := &tunnel{
		own:   newLink(t, "fifo limit=100", link.Config{Backpressure: true}),
		modem: newLink(t, "fifo limit=1000", link.Config{Rate: 8 * queue.Mbit}),
		noise: 10_000,
	}
	ctx, config, responder := context.Background(), autorate.DriverConfig{Key: []byte("k")}, autorate.NewResponder([]byte("k"))
	config.Ceiling = 200 * queue.Mbit // a flood has no other bound
	if probing {
		waking := rand.New(rand.NewPCG(2, 1))
		config.Send = func(probe []byte) {
			n.with(func() { n.probes++ })
			// With no time to wake, each probe would find the last place taken by the packet that earned it.
			time.Sleep(time.Duration(waking.IntN(200)) * time.Microsecond)
			_, _ = n.modem.Send(ctx, datagram{probe: slices.Clone(probe)}, queue.Meta{Size: autorate.ProbeSize + 48})
		}
	} else {
		config.RTT = func() (rtt time.Duration) {
			n.with(func() { rtt = n.rtt })
			return rtt
		}
	}
	var err error
	n.driver, err = autorate.Drive(n.own, config)
	require.NoError(t, err)
	go func() {
		for d, m, err := n.own.Recv(ctx); err == nil; d, m, err = n.own.Recv(ctx) {
			_, _ = n.modem.Send(ctx, d, m)
		}
	}()
	go func() {
		noise := rand.New(rand.NewPCG(1, 1))
		for d, m, err := n.modem.Recv(ctx); err == nil; d, m, err = n.modem.Recv(ctx) {
			if report := d.probe; responder.Answer(report) {
				time.AfterFunc(roundTrip, func() { n.deliver(report) })
			} else if written := d.written; !probing && m.Size > 100 {
				var late time.Duration
				n.with(func() { late = time.Duration(noise.IntN(n.noise)) })
				time.AfterFunc(roundTrip+late, func() { n.with(func() { n.rtt = time.Since(written) }) })
			}
		}
	}()
	t.Cleanup(func() {
		require.NoError(t, n.driver.Close())
		n.own.Close()
		n.modem.Close()
		time.Sleep(time.Second)
	})
	return n
}

func (n *tunnel) with(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

func (n *tunnel) deliver(report []byte) {
	n.with(func() {
		if n.tamper != nil {
			n.tamper(report)
		}
	})
	n.driver.Receive(report)
}

// flood writes packets for a while, and returns the Mbit/s that the modem carried
// and the median time in its FIFO.
func (n *tunnel) flood(size uint32, d time.Duration) (float64, time.Duration) {
	before := n.modem.Stats()
	ctx, stop := context.WithTimeout(context.Background(), d)
	defer stop()
	for ctx.Err() == nil {
		_, _ = n.own.Send(ctx, datagram{written: time.Now()}, queue.Meta{Size: size})
	}
	after := n.modem.Stats()
	delays := after.Delay.Since(before.Delay)
	return 8e-6 * float64(after.Sent.Bytes-before.Sent.Bytes) / d.Seconds(), delays.Quantile(0.5)
}

// The Link's own queue holds 150 ms or more, which a transport's round trips include.
func TestADriverFollowsTheRate(t *testing.T) {
	for _, probing := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			n := newTunnel(t, probing)
			for _, mbps := range []float64{8, 4, 8} {
				require.NoError(t, n.modem.SetRate(queue.Rate(mbps)*queue.Mbit))
				n.flood(1500, 2*time.Second)
				carried, waited := n.flood(1500, 5*time.Second)
				assert.Greater(t, carried, 0.9*mbps, "probing: %v", probing)
				assert.Less(t, waited, 25*ms, "probing: %v", probing)
			}
		})
	}
}

func TestProbesCostLittleAndNothingWhileIdle(t *testing.T) {
	for _, rate := range []queue.Rate{500 * queue.Kbit, 8 * queue.Mbit} {
		synctest.Test(t, func(t *testing.T) {
			n := newTunnel(t, true)
			probes := func() (count int) {
				n.with(func() { count, n.probes = n.probes, 0 })
				return count
			}
			require.NoError(t, n.modem.SetRate(rate))
			n.flood(1500, 10*time.Second)
			probes()
			n.flood(1500, 20*time.Second)
			assert.Less(t, rate.Time(int64(64*probes())), 20*time.Second/100)

			time.Sleep(5 * time.Second) // for the queue to drain
			probes()
			time.Sleep(time.Hour)
			assert.Zero(t, probes())

			n.flood(1500, 3*time.Second)
			carried, _ := n.flood(1500, 5*time.Second)
			assert.Greater(t, 1e6*carried, 0.9*float64(rate), "after the idle hour")
		})
	}
}

func TestAnOutageLeavesAShortQueueAndIsForgotten(t *testing.T) {
	for _, probing := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			n := newTunnel(t, probing)
			n.flood(1500, 3*time.Second)
			require.NoError(t, n.modem.SetRate(queue.Bit))
			n.flood(1500, time.Second)
			if probing { // a transport's own window does this, and the flood has none
				assert.Less(t, n.modem.Stats().Queued.Bytes, uint64(80_000), "two round trips' worth")
			}
			n.flood(1500, 9*time.Second)
			require.NoError(t, n.modem.SetRate(8*queue.Mbit))
			n.flood(1500, 3*time.Second)
			carried, waited := n.flood(1500, 2*time.Second)
			assert.Greater(t, carried, 7.2)
			assert.Less(t, waited, roundTrip, "a path that has just paused is allowed a longer queue")
			n.flood(1500, 5*time.Second)
			_, waited = n.flood(1500, 2*time.Second)
			assert.Less(t, waited, 25*ms)
		})
	}
}

// Each burst fits the window, but only if the previous one is known to have arrived.
func TestBurstsWithPausesAreNotHeld(t *testing.T) {
	for _, probing := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			n := newTunnel(t, probing)
			for burst := range 50 {
				for range 8 {
					_, _ = n.own.Send(t.Context(), datagram{written: time.Now()}, queue.Meta{Size: 1500})
				}
				time.Sleep(50 * ms)
				require.Zero(t, n.own.Len(), "burst %d, probing: %v", burst, probing)
				time.Sleep(time.Duration(burst) * 100 * ms)
			}
		})
	}
}

// The flood ignores loss, and the modem's FIFO is too short for a queue to show.
func TestLossBoundsTheRateWhereNoQueueCanStand(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newTunnel(t, true)
		require.NoError(t, n.modem.Reconfigure(queue.Settings{Limit: queue.Packets(2)}))
		n.flood(1500, 5*time.Second)
		before := n.modem.Stats().Arrived.Bytes
		carried, _ := n.flood(1500, 10*time.Second)
		assert.Greater(t, carried, 0.4*8, "probes are lost more often than packets, so it errs low")
		assert.Less(t, 8e-7*float64(n.modem.Stats().Arrived.Bytes-before), 2.5*8, "Mbit/s offered")
	})
}

func TestTrafficGoesOnWhenReportsStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newTunnel(t, true)
		n.flood(1500, 3*time.Second)
		n.with(func() { n.tamper = func(report []byte) { clear(report) } })
		n.flood(1500, 4100*ms)
		carried, _ := n.flood(1500, 5*time.Second)
		assert.Greater(t, carried, 7.2)

		require.NoError(t, n.modem.SetRate(16*queue.Mbit))
		n.flood(1500, 9*time.Second)
		carried, _ = n.flood(1500, time.Second)
		assert.Greater(t, carried, 14.4, "it no longer holds to what it knew")

		n.with(func() { n.tamper = nil })
		n.flood(1500, 5*time.Second)
		carried, waited := n.flood(1500, 2*time.Second)
		assert.Greater(t, carried, 14.4)
		assert.Less(t, waited, 25*ms)
	})
}

// A transport times none of its acknowledgements, so they must not fill the window.
func TestAcknowledgementsAloneDoNotStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		carried, _ := newTunnel(t, false).flood(60, 500*ms)
		assert.Greater(t, carried, 7.2)
	})
}

func TestFalseReportsMoveNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, probes := newLink(t, "fifo", link.Config{}), make(chan []byte, 100)
		d, err := autorate.Drive(l, autorate.DriverConfig{Key: []byte("k"), Send: func(b []byte) { probes <- slices.Clone(b) }})
		require.NoError(t, err)
		defer d.Close()
		probe := func() []byte {
			for range 6 {
				_, _ = l.Send(t.Context(), datagram{}, queue.Meta{Size: 1500})
				_, _, _ = l.Recv(t.Context())
			}
			time.Sleep(50 * ms)
			for len(probes) > 1 {
				<-probes
			}
			return <-probes
		}
		answer := func(key string, probe []byte) []byte {
			report := slices.Clone(probe)
			require.True(t, autorate.NewResponder([]byte(key)).Answer(report))
			return report
		}
		moves := func(report []byte) bool {
			state := func() (values []float64) {
				d.Report(func(_ string, value float64) { values = append(values, value) })
				return append(values, float64(l.Stats().Rate))
			}
			time.Sleep(ms)
			before := state()
			d.Receive(report)
			return !slices.Equal(before, state())
		}

		older, newer := probe(), probe()
		report := answer("k", newer)
		assert.False(t, moves(newer), "the probe itself")
		assert.False(t, moves(answer("other", newer)), "from someone who saw the probe")
		assert.False(t, moves(report[:15]) || moves(append(slices.Clone(report), 0)), "of another length")
		for bit := range 8 * len(report) {
			forged := slices.Clone(report)
			forged[bit/8] ^= 1 << (bit % 8)
			assert.False(t, moves(forged), "with bit %d changed", bit)
		}
		assert.True(t, moves(report))
		time.Sleep(200 * ms)
		assert.False(t, moves(report), "replayed")
		assert.False(t, moves(answer("k", older)), "overtaken")
		late := answer("k", probe())
		time.Sleep(time.Minute)
		assert.False(t, moves(late), "a minute late")
	})
}

// No report but the responder's own may make a sample. The input is laid over a true one.
func FuzzReport(f *testing.F) {
	f.Add([]byte{})
	f.Add([]byte{0, 0, 2})
	f.Add([]byte{15: 1})
	f.Add([]byte{16: 0})
	f.Fuzz(func(t *testing.T, change []byte) {
		synctest.Test(t, func(t *testing.T) {
			l, probes := newLink(t, "fifo", link.Config{}), make(chan []byte, 100)
			d, err := autorate.Drive(l, autorate.DriverConfig{Send: func(b []byte) { probes <- slices.Clone(b) }})
			require.NoError(t, err)
			defer d.Close()
			_, _ = l.Send(t.Context(), datagram{}, queue.Meta{Size: 1500})
			_, _, _ = l.Recv(t.Context())
			report := <-probes
			require.True(t, autorate.NewResponder(nil).Answer(report))
			changed := append(slices.Clone(report), change[min(len(change), len(report)):]...)
			subtle.XORBytes(changed, change, report)
			time.Sleep(roundTrip)
			d.Receive(changed)
			d.Report(func(name string, value float64) {
				if name == "base_rtt_ms" {
					require.Equal(t, slices.Equal(changed, report), value > 0)
				}
			})
		})
	})
}

func TestCloseFreesTheLinkForAnotherDriver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newTunnel(t, true)
		n.flood(1500, time.Second)
		require.NoError(t, n.driver.Close())
		assert.Zero(t, n.own.Stats().Rate)
		time.Sleep(time.Second)

		again, err := autorate.Drive(n.own, autorate.DriverConfig{Send: func([]byte) {}})
		require.NoError(t, err)
		defer again.Close()
		carried, _ := n.flood(1500, 200*ms)
		assert.InDelta(t, 8, carried, 0.1, "all that the modem carries, with no sample to say so")
		assert.Equal(t, 10*queue.Mbit, n.own.Stats().Rate)
	})
}

func TestARoundTripThatRepeatsIsStillASample(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newTunnel(t, false)
		n.with(func() { n.noise = 1 })
		n.flood(1500, 2*time.Second)
		for range 4 {
			carried, waited := n.flood(1500, 5*time.Second)
			assert.Greater(t, carried, 7.2)
			assert.Less(t, waited, 25*ms)
		}
	})
}

func TestAChangedPathIsLearnedAnew(t *testing.T) {
	for _, probing := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			n := newTunnel(t, probing)
			n.flood(1500, 5*time.Second)
			status := n.driver.Status()
			assert.Equal(t, autorate.Steering, status.State)
			assert.InEpsilon(t, float64(8*queue.Mbit), float64(status.Rate), 0.1)
			assert.InDelta(t, roundTrip+10*ms, status.RTT, float64(10*ms))

			require.NoError(t, n.driver.PathChanged(nil))
			require.NoError(t, n.modem.SetRate(4*queue.Mbit))
			n.flood(1500, roundTrip-ms) // in which only news of the old path can come
			assert.Equal(t, autorate.Learning, n.driver.Status().State)
			assert.Zero(t, n.driver.Status().RTT, "probing: %v", probing)

			n.flood(1500, 10*time.Second)
			assert.InEpsilon(t, float64(4*queue.Mbit), float64(n.driver.Status().Rate), 0.1)
		})
	}
}

func TestOnlyADriverWithAResponderTakesAnother(t *testing.T) {
	responder := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 9}
	d, err := autorate.Drive(newLink(t, "fifo", link.Config{}), autorate.DriverConfig{Send: func([]byte) {}})
	require.NoError(t, err)
	defer d.Close()
	require.ErrorContains(t, d.PathChanged(responder), "without a Responder")

	d, err = autorate.Drive(newLink(t, "fifo", link.Config{}), autorate.DriverConfig{Responder: responder}) // an idle Link sends nothing
	require.NoError(t, err)
	require.ErrorContains(t, d.PathChanged(new(net.TCPAddr)), "must be a *net.UDPAddr")
	require.NoError(t, d.PathChanged(responder))
	require.NoError(t, d.Close())
	require.NoError(t, d.PathChanged(nil))
}
