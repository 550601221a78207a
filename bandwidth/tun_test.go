package bandwidth_test

import (
	"context"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// echo answers a ping as a host would, once gopacket has found its checksums right.
func echo(t *testing.T, raw []byte) []byte {
	first := map[int]gopacket.LayerType{4: layers.LayerTypeIPv4, 6: layers.LayerTypeIPv6}[parse(raw).Version()]
	ping := gopacket.NewPacket(raw, first, gopacket.Default)
	serialize := func() []byte {
		b := gopacket.NewSerializeBuffer()
		switch ip := ping.NetworkLayer().(type) {
		case *layers.IPv4:
			icmp := ping.Layer(layers.LayerTypeICMPv4).(*layers.ICMPv4)
			assert.NoError(t, gopacket.SerializeLayers(b, gopacket.SerializeOptions{ComputeChecksums: true, FixLengths: true}, ip, icmp, gopacket.Payload(icmp.Payload)))
			ip.SrcIP, ip.DstIP, icmp.TypeCode = ip.DstIP, ip.SrcIP, icmp.TypeCode-layers.ICMPv4TypeEchoRequest<<8
		case *layers.IPv6:
			icmp := ping.Layer(layers.LayerTypeICMPv6).(*layers.ICMPv6)
			assert.NoError(t, icmp.SetNetworkLayerForChecksum(ip))
			assert.NoError(t, gopacket.SerializeLayers(b, gopacket.SerializeOptions{ComputeChecksums: true, FixLengths: true}, ip, icmp, gopacket.Payload(icmp.Payload)))
			ip.SrcIP, ip.DstIP, icmp.TypeCode = ip.DstIP, ip.SrcIP, icmp.TypeCode+1<<8
		}
		return b.Bytes()
	}
	assert.Equal(t, raw, serialize())
	return serialize()
}

// Each peer is offered 12 Mbit/s, and has a slow link 20 ms away. It only answers pings.
func TestATunnelFindsEachPeersRateFollowsItAndForgetsIt(t *testing.T) {
	simulate(t, bandwidth.Config{Auto: true}, func(r *rig) {
		type peer struct {
			hub   netip.Addr
			rate  queue.Rate
			modem *station
			got   meter
		}
		peers := map[netip.Addr]*peer{
			host(1):                        {hub: hub, rate: 10 * queue.Mbit},
			host(2):                        {hub: hub, rate: 2 * queue.Mbit},
			netip.MustParseAddr("fd00::2"): {hub: netip.MustParseAddr("fd00::1"), rate: 5 * queue.Mbit},
		}
		for _, p := range peers {
			p.modem = newStation(t, p.rate)
			r.open = append(r.open, p.modem)
		}
		near := newStation(t, 0)
		inner := newDevice(func(p []byte) { assert.EqualValues(t, 17, parse(p).Protocol(), "an echo has reached the device") })
		device := r.wrapDevice(inner, nil, func(p []byte) { _, _ = near.WriteTo(p, peers[parse(p).Destination()].modem) })
		for _, p := range peers {
			r.running.Go(func() {
				for l, _, err := p.modem.modem.Recv(context.Background()); err == nil; l, _, err = p.modem.modem.Recv(context.Background()) {
					if parse(l.data).Protocol() == 17 {
						p.got.Add(int64(len(l.data) + udpHeaders))
					} else {
						reply := echo(t, l.data)
						time.AfterFunc(20*ms, func() { _, _ = device.Write([][]byte{reply}, 0) })
					}
				}
			})
		}
		idle := runtime.NumGoroutine()
		load := func(d time.Duration) {
			for range d / ms {
				for addr, p := range peers {
					inner.packets <- udpPacket(p.hub, addr, 1500)
				}
				time.Sleep(ms)
			}
		}
		expect := func() {
			load(5 * time.Second)
			before := map[*peer]int64{}
			for _, p := range peers {
				before[p] = p.got.Load()
			}
			waits := map[*peer][]time.Duration{}
			for range 50 {
				load(100 * ms)
				for _, p := range peers {
					waits[p] = append(waits[p], p.rate.Time(int64(p.modem.modem.Stats().Queued.Bytes)))
				}
			}
			for addr, p := range peers {
				slices.Sort(waits[p])
				assert.Greater(t, float64(p.got.Load()-before[p])*8/5, 0.9*float64(p.rate), addr)
				assert.Less(t, waits[p][25], 30*ms, addr)
			}
		}
		expect()
		require.Len(t, r.Paths(), 3)
		assert.Equal(t, "10.0.0.1", r.Paths()[0].Remote)

		roamer := peers[host(1)]
		roamer.rate = 3 * queue.Mbit
		require.NoError(t, roamer.modem.modem.SetRate(roamer.rate))
		expect()

		for range 100 { // an upload, whose queue the pings could not tell from ours
			_, err := device.Write([][]byte{udpPacket(host(1), hub, 1500)}, 0)
			require.NoError(t, err)
			load(10 * ms)
		}
		assert.Equal(t, autorate.StandingAside, r.Paths()[0].State)
		assert.Greater(t, roamer.modem.modem.Stats().Queued.Packets, uint64(100), "it has been let go")

		time.Sleep(time.Minute)
		assert.Empty(t, r.Paths())
		assert.LessOrEqual(t, runtime.NumGoroutine(), idle+2)
	})
}

func TestATunnelPassesWhatIsNotIP(t *testing.T) {
	simulate(t, bandwidth.Config{Auto: true}, func(r *rig) {
		var written, read meter
		inner := newDevice(func(p []byte) { written.Add(int64(len(p))) })
		device := r.wrapDevice(inner, nil, func(p []byte) { read.Add(int64(len(p))) })
		inner.packets <- block[:44]
		n, err := device.Write([][]byte{block[:44], nil, block[:3]}, 0)
		require.NoError(t, err)
		time.Sleep(time.Second)
		assert.Equal(t, []int64{3, 44, 47}, []int64{int64(n), read.Load(), written.Load()})
		_, err = bandwidth.TUN[int](r.Limiter, nil, nil)
		assert.ErrorContains(t, err, "nil")
	})
}

// Each long batch is more than a turn, and has to be queued.
func TestATunnelKeepsAPeersPacketsInOrder(t *testing.T) {
	simulate(t, bandwidth.Config{Read: 100 * queue.Mbit}, func(r *rig) {
		require.NoError(t, r.SetPlan("10.0.0.1", queue.Plan{Cap: 50 * queue.Mbit, Burst: 1e6}))
		sizes := make(chan int, 1000)
		device := r.wrapDevice(newDevice(func(p []byte) { sizes <- len(p) }), nil, nil)
		size := 1000
		for range 10 {
			for _, packets := range []int{30, 2} {
				var batch [][]byte
				for range packets {
					batch, size = append(batch, udpPacket(host(1), hub, size)), size+1
				}
				_, err := device.Write(batch, 0)
				require.NoError(t, err)
			}
			time.Sleep(20 * ms)
		}
		for want := 1000; want < size; want++ {
			require.Equal(t, want, <-sizes)
		}
		_, err := device.Write([][]byte{nil}, 0)
		assert.NoError(t, err)
	})
}

func TestOnlyTheCeilingHoldsAPeerThatDoesNotAnswer(t *testing.T) {
	simulate(t, bandwidth.Config{Auto: true, AutoCeiling: 30 * queue.Mbit}, func(r *rig) {
		got := r.offer(r.tunnel(nil), host(1), false, 1250, 50*queue.Mbit)
		assert.InEpsilon(t, 30, rates(time.Second, got)[0], 0.02)
	})
}
