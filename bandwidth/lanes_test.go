package bandwidth_test

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

func host(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

// eachCarrier runs a test on a socket and on a tunnel, in each direction.
func eachCarrier(t *testing.T, rate queue.Rate, test func(r *rig, c *carrier, from bool)) {
	for i, name := range []string{"socket out", "socket in", "tunnel out", "tunnel in"} {
		t.Run(name, func(t *testing.T) {
			simulate(t, bandwidth.Config{Read: rate, Write: rate}, func(r *rig) {
				if i < 2 {
					test(r, r.socket(), i == 1)
				} else {
					test(r, r.tunnel(nil), i == 3)
				}
			})
		})
	}
}

func TestDatagramsFollowPlansAsTheyChange(t *testing.T) {
	eachCarrier(t, 0, func(r *rig, c *carrier, from bool) {
		name, ann := host(1).String(), r.offer(c, host(1), from, 1250, 5*queue.Mbit)
		r.expect([]float64{5}, ann)
		require.NoError(r.t, r.SetPlan(name, capped(2*queue.Mbit)))
		r.expect([]float64{2}, ann)
		require.NoError(r.t, r.SetPlan(name, queue.Plan{Suspended: true}))
		r.expect([]float64{0}, ann)
		stats, _ := r.Client(name)
		assert.InDelta(r.t, ann.Load(), stats.Read.Bytes+stats.Write.Bytes, 1250)
		assert.InDelta(r.t, 3*2300*500/1000-ann.Load()/1250, stats.Read.Dropped+stats.Write.Dropped, 1)
		assert.Zero(r.t, stats.Conns)

		before := ann.Load()
		require.NoError(r.t, r.PutPlan(name, bandwidth.Plan{Quota: bandwidth.Quota{Bytes: 100_001}}))
		time.Sleep(time.Second)
		assert.InDelta(r.t, 100_001, ann.Load()-before, 1250)
		stats, _ = r.Client(name)
		assert.True(r.t, stats.OverQuota)
		r.RemovePlan(name)
		r.expect([]float64{5}, ann)
	})
}

// Every packet of the flood has a new address. The newcomers together count for as many as the others.
func TestAFloodOfNewcomersLeavesOthersHalf(t *testing.T) {
	eachCarrier(t, 10*queue.Mbit, func(r *rig, c *carrier, from bool) {
		bulk, light := r.offer(c, host(1), from, 1250, 10*queue.Mbit), r.offer(c, host(2), from, 100, 40*queue.Kbit)
		time.Sleep(100 * ms)
		next, move := 1000, c.send
		if from {
			move = c.arrive
		}
		r.every(250*time.Microsecond, func() {
			next++
			move(host(next), 1250)
		})
		time.Sleep(time.Second)
		got := rates(2*time.Second, bulk, light)
		assert.Greater(r.t, got[0], 4.5)
		assert.InEpsilon(r.t, 0.04, got[1], 0.02)
	})
}

func TestASecondFloodedSocketAddsOnlyOneNewcomer(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 9 * queue.Mbit}, func(r *rig) {
		sockets, next := []*carrier{r.socket(), r.socket()}, 1000
		stream := r.download("ann", 1, 32<<10)
		r.every(250*time.Microsecond, func() {
			next++
			sockets[next%2].send(host(next), 1250)
		})
		time.Sleep(time.Second)
		assert.Greater(t, rates(time.Second, stream)[0], 2.7)
	})
}

func TestALightFlowPassesItsOwnClientsBacklog(t *testing.T) {
	simulate(t, bandwidth.Config{ClientWrite: 5 * queue.Mbit}, func(r *rig) {
		c := r.tunnel(func(addr netip.Addr) (string, netip.Addr) { return "ann", addr })
		r.offer(c, host(1), false, 1250, 10*queue.Mbit)
		r.download("ann", 4, 32<<10)
		light := c.meter(host(2))
		time.Sleep(300 * ms)
		for i := range int64(50) {
			time.Sleep(47 * ms)
			c.send(host(2), 100)
			time.Sleep(15 * ms) // a turn for each of five flows is 11 ms
			require.Equal(t, 100*(i+1), light.Load())
		}
	})
}

func TestAnAddressKeepsItsNameUntilItHasLongBeenSilent(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		c := r.socket()
		bytesOf := func(name string) uint64 {
			c.send(host(1), 100)
			synctest.Wait()
			stats, _ := r.Client(name)
			return stats.Write.Bytes
		}
		assert.False(t, r.SetClient(socketAddr, at(host(1)), "ann"))
		assert.Equal(t, uint64(100), bytesOf("10.0.0.1"))
		assert.False(t, r.SetClient(&net.UDPAddr{Port: 1}, at(host(1)), "ann"))
		assert.True(t, r.SetClient(socketAddr, at(host(1)), "ann"))
		time.Sleep(4 * time.Minute)
		assert.Equal(t, uint64(100), bytesOf("ann"))
		time.Sleep(6 * time.Minute)
		assert.Equal(t, uint64(100), bytesOf("ann"))
		time.Sleep(6 * time.Minute)
		assert.Empty(t, r.Clients())
	})
}

func heapInUse() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestAHundredThousandClientsOfDatagramsAreSmall(t *testing.T) {
	const clients, busy, size = 100_000, 10_000, 500
	simulate(t, bandwidth.Config{}, func(r *rig) {
		before, c := heapInUse(), r.socket()
		for i := range clients {
			require.NoError(t, r.SetPlan(host(i).String(), capped(8*queue.Kbit)))
			c.send(host(i), 50)
		}
		time.Sleep(time.Second)
		for i := range 4 * busy {
			c.send(host(i%busy), size)
		}
		synctest.Wait()
		require.Equal(t, busy, r.Stats().Write.Waiting)
		beyond := heapInUse() - before - 3*busy*size
		t.Logf("%d MB", beyond/1e6)
		assert.Less(t, beyond, int64(150e6))
	})
}

func TestADatagramAllocatesNothing(t *testing.T) {
	if testenv.Race {
		t.Skip("the race detector allocates")
	}
	for _, rate := range []queue.Rate{0, 100 * queue.Mbit} {
		inner, err := net.ListenPacket("udp4", "127.0.0.1:0")
		require.NoError(t, err)
		wrapped, err := limiter(t, bandwidth.Config{Read: rate, Write: rate}).PacketConn(inner)
		require.NoError(t, err)
		conn := wrapped.(interface {
			WriteToUDPAddrPort([]byte, netip.AddrPort) (int, error)
			ReadFromUDPAddrPort([]byte) (int, netip.AddrPort, error)
		})
		self, b := inner.LocalAddr().(*net.UDPAddr).AddrPort(), make([]byte, 1200)
		assert.Zero(t, testing.AllocsPerRun(1000, func() {
			_, _ = conn.WriteToUDPAddrPort(b, self)
			_, _, _ = conn.ReadFromUDPAddrPort(b)
		}), fmt.Sprint(rate))
		require.NoError(t, wrapped.Close())
	}
}

// Whatever is done to plans and names, each datagram is delivered or counted as dropped.
func TestEveryDatagramIsDeliveredOrCounted(t *testing.T) {
	for seed := range uint64(20) {
		simulate(t, bandwidth.Config{Write: 5 * queue.Mbit, Auto: seed%4 == 0}, func(r *rig) {
			random, c := rand.New(rand.NewPCG(seed, 1)), r.socket()
			name := func() string { return host(random.IntN(6)).String() }
			const sent, size = 2000, 1000
			for range sent {
				to := host(random.IntN(5))
				c.meter(to)
				c.send(to, size)
				switch random.IntN(100) {
				case 0:
					r.SetClient(socketAddr, at(to), name())
				case 1:
					p := queue.Plan{Cap: queue.Rate(random.IntN(3)) * queue.Mbit, Suspended: random.IntN(4) == 0}
					_ = r.PutPlan(name(), bandwidth.Plan{Write: p, Tenant: []string{"", name()}[random.IntN(2)], Quota: bandwidth.Quota{Bytes: random.Int64N(2) * 30_000}})
				case 2:
					r.RemovePlan(name())
				}
				time.Sleep(time.Duration(random.IntN(2000)) * time.Microsecond)
			}
			time.Sleep(20 * time.Second)
			var delivered int64
			for n := range 5 {
				delivered += c.meter(host(n)).Load() / size
			}
			stats := r.Stats().Write
			assert.Equal(t, int64(sent), delivered+int64(stats.Dropped), seed)
			assert.Zero(t, stats.Waiting)
		})
	}
}

func TestABurstToManyNewHostsIsSentWhole(t *testing.T) {
	simulate(t, bandwidth.Config{Write: queue.Mbit}, func(r *rig) {
		c := r.socket()
		for round := range 3 {
			for i := range 200 {
				c.send(host(200*round+i), 500)
				time.Sleep(time.Duration(round) * ms)
			}
			time.Sleep(time.Second)
		}
		assert.Equal(t, uint64(3*200*500), r.Stats().Write.Bytes)
	})
}

// The reader takes 1000 datagrams a second of the 1100 that come, and no rate is reached.
func TestASlowReadersBacklogDoesNotDelayALightHost(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		inner := fakeSocket{arrivals: make(chan arrival), closed: make(chan struct{})}
		conn, err := r.PacketConn(inner)
		require.NoError(t, err)
		r.open = append(r.open, conn)
		r.every(900*time.Microsecond, func() { inner.arrivals <- arrival{host(1), 1200} })
		readFrom := func() string {
			time.Sleep(ms)
			_, from, err := conn.ReadFrom(make([]byte, 1500))
			require.NoError(t, err)
			return from.String()
		}
		for range 5 {
			for range 2000 {
				readFrom()
			}
			inner.arrivals <- arrival{host(2), 100}
			assert.Contains(t, []string{readFrom(), readFrom()}, "10.0.0.2:1")
		}
	})
}

func TestACrowdOfAddressesIsSoonForgotten(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		c := r.socket()
		for i := range 20_000 {
			c.send(host(i), 50)
		}
		require.True(t, r.SetClient(socketAddr, at(host(0)), "ann"))
		time.Sleep(4 * time.Second)
		assert.False(t, r.SetClient(socketAddr, at(host(1)), "bob"))
		assert.True(t, r.SetClient(socketAddr, at(host(0)), "ann"))
	})
}
