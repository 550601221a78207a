package link_test

import (
	"encoding/hex"
	"errors"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

func numbered(from, n int) (r reading) {
	for i := range n {
		r.packets = append(r.packets, append([]byte{byte(from + i)}, make([]byte, 999)...))
	}
	return r
}

// A wireguardReader reads as wireguard-go does.
type wireguardReader struct {
	tun   link.Device
	bufs  [][]byte
	sizes []int
}

func newWireguardReader(tun link.Device, room int) *wireguardReader {
	r := &wireguardReader{tun: tun, sizes: make([]int, 4)}
	for range 4 {
		r.bufs = append(r.bufs, make([]byte, room))
	}
	return r
}

// read returns the first byte of each packet.
func (r *wireguardReader) read() (firsts []byte, err error) {
	n, err := r.tun.Read(r.bufs, r.sizes, 16)
	for _, buf := range r.bufs[:n] {
		firsts = append(firsts, buf[16])
	}
	return firsts, err
}

func TestTUNCarriesOnAfterAPassingError(t *testing.T) {
	tooManySegments := errors.New("too many segments")
	for _, rate := range []queue.Rate{0, queue.Mbit} {
		synctest.Test(t, func(t *testing.T) {
			tun, device := newTUN(t, link.TUNConfig{Queue: datagramLink(t, nil, link.Config{Rate: rate})})
			go func() {
				for i := range 10 {
					r := numbered(2*i, 2)
					if i == 4 {
						r.err = tooManySegments
					}
					time.Sleep(ms)
					if device <- r; i == 7 {
						device <- reading{err: tooManySegments}
					}
				}
			}()
			var got []byte
			failures, reader := 0, newWireguardReader(tun, 65535)
			for len(got) < 20 {
				firsts, err := reader.read()
				if got = append(got, firsts...); err != nil {
					require.ErrorIs(t, err, tooManySegments)
					failures++
					require.LessOrEqual(t, failures, 2)
				}
			}
			assert.True(t, slices.IsSorted(got))
			assert.NotZero(t, failures)
		})
	}
}

// A brokenDevice fails at once, every time.
type brokenDevice struct {
	fakeDevice
	reads *int
}

func (d brokenDevice) Read([][]byte, []int, int) (int, error) {
	*d.reads++
	return 0, os.ErrPermission
}

func (brokenDevice) Close() error { return nil }

func TestTUNDoesNotSpinOnALastingError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := brokenDevice{fakeDevice{batch: 1}, new(int)}
		tun, err := link.NewTUN(device, link.TUNConfig{Queue: plainLink(t)})
		require.NoError(t, err)
		for range 3 {
			time.Sleep(time.Hour)
			_, err := readOne(tun)
			assert.ErrorIs(t, err, os.ErrPermission)
		}
		tun.Close()
		assert.Less(t, *device.reads, 10)
	})
}

// A tracedDevice notes which buffer it was last given.
type tracedDevice struct {
	fakeDevice
	into *atomic.Pointer[byte]
}

func (d tracedDevice) Read(bufs [][]byte, sizes []int, offset int) (int, error) {
	n, err := d.fakeDevice.Read(bufs, sizes, offset)
	d.into.Store(&bufs[0][0])
	return n, err
}

func TestTUNIsBypassedOnlyWhileItsReaderKeepsUp(t *testing.T) {
	for _, room := range []int{65535, 1700} {
		synctest.Test(t, func(t *testing.T) {
			l, device := namedLink(t, "fifo", 0), tracedDevice{fakeDevice{make(chan reading, 1000), 4}, new(atomic.Pointer[byte])}
			tun, err := link.NewTUN(device, link.TUNConfig{Queue: l})
			require.NoError(t, err)
			defer tun.Close()
			go func() {
				for i := range 600 {
					time.Sleep(ms)
					device.readings <- numbered(2*i, 2)
				}
			}()
			next, reader := 0, newWireguardReader(tun, room)
			readUntil := func(end int, pause time.Duration) {
				for ; next < end; time.Sleep(pause) {
					firsts, err := reader.read()
					require.NoError(t, err)
					for _, first := range firsts {
						require.Equal(t, byte(next), first)
						next++
					}
				}
				synctest.Wait()
			}
			direct := func() bool { return device.into.Load() == &reader.bufs[0][0] }

			readUntil(200, 0)
			assert.Equal(t, room == 65535, direct())
			readUntil(400, 4*ms+1) // half as fast as they come
			assert.Empty(t, device.readings, "the backlog stands where the law cannot see it")
			assert.InDelta(t, 200, l.Len(), 20)
			readUntil(1200, 0)
			assert.Equal(t, room == 65535, direct())
			assert.Equal(t, queue.Count{Packets: 1200, Bytes: 1200_000}, l.Stats().Sent)
		})
	}
}

func TestClosingEndsAReadThatWaitsInTheDevice(t *testing.T) {
	for _, closesQueue := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			l := plainLink(t)
			tun, device := newTUN(t, link.TUNConfig{Queue: l})
			start := time.Now()
			time.AfterFunc(ms, func() { device <- numbered(0, 1) })
			time.AfterFunc(time.Second, map[bool]func(){false: func() { tun.Close() }, true: func() { l.Close() }}[closesQueue])
			_, err := readOne(tun)
			require.NoError(t, err)
			_, err = readOne(tun)
			assert.ErrorIs(t, err, os.ErrClosed)
			assert.Equal(t, time.Second, time.Since(start))
		})
	}
}

func TestTUNsShareARateAndTellDestinationsApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := link.TUNConfig{Queue: namedLink(t, "fq law=fifo peer_rate=160bit", 1600)} // 20 bytes in 1 s and 100 ms
		var tuns [2]*link.TUN
		for i := range tuns {
			var device chan<- reading
			tuns[i], device = newTUN(t, config)
			p, _ := hex.DecodeString("450000140000000040fd0000c0000201c0000202")
			p[19] += byte(i)
			device <- reading{packets: [][]byte{p, p}}
			synctest.Wait()
		}
		start := time.Now()
		for i, at := range []time.Duration{0, 100 * ms} {
			p, err := readOne(tuns[i])
			require.NoError(t, err)
			assert.EqualValues(t, 2+i, p[19])
			assert.Equal(t, at, time.Since(start))
		}
		require.NoError(t, tuns[0].Close())
		p, err := readOne(tuns[1])
		require.NoError(t, err)
		assert.EqualValues(t, 3, p[19])
	})
}

// The pump hands the device back to a reader that has nothing to wake it.
func TestTUNLeavesNoPacketInTheDeviceAfterAnEmptyRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tun, device := newTUN(t, link.TUNConfig{Queue: plainLink(t)})
		start := time.Now()
		time.AfterFunc(ms, func() {
			device <- reading{}
			device <- numbered(0, 1)
		})
		_, err := readOne(tun)
		require.NoError(t, err)
		assert.Equal(t, ms, time.Since(start))
	})
}

// The sender keeps 200 µs of packets in flight, and hears of each 20 µs after it is read.
// That fills an ideal link, but runs dry while the reader rests between batches.
func TestRateHoldsForAShortWindow(t *testing.T) {
	const window, packets, packetTime = 20, 5000, 10 * time.Microsecond
	synctest.Test(t, func(t *testing.T) {
		tun, device := newTUN(t, link.TUNConfig{Queue: namedLink(t, "fifo", 800*queue.Mbit)})
		send := func() { device <- numbered(0, 1) }
		for range window {
			go send()
		}
		start := time.Now()
		for i := range packets {
			_, err := readOne(tun)
			require.NoError(t, err)
			require.LessOrEqual(t, time.Duration(i)*packetTime, time.Since(start)+ms/2, "it is ahead of the rate")
			if i+window < packets {
				time.AfterFunc(2*packetTime, send)
			}
		}
		assert.InEpsilon(t, packets*packetTime, time.Since(start), 0.03)

		time.Sleep(10 * ms)
		start = time.Now()
		for range 100 {
			go send()
		}
		for range 100 {
			_, err := readOne(tun)
			require.NoError(t, err)
		}
		assert.GreaterOrEqual(t, time.Since(start), 99*packetTime, "a real pause is not made up")
	})
}
