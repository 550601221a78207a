package bandwidth_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

func processorTime() time.Duration {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u)
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}

// A route makes the two ends of a way through loopback, bare for a rate of zero.
type route func(t testing.TB, rate queue.Rate) (io.WriteCloser, io.Reader)

func wrapped(t testing.TB, conn net.Conn, rate queue.Rate) net.Conn {
	if rate == 0 {
		return conn
	}
	return limiter(t, bandwidth.Config{Read: rate, Write: rate}).Conn(conn)
}

func throughWrite(t testing.TB, rate queue.Rate) (io.WriteCloser, io.Reader) {
	a, b := tcpPair(t)
	return wrapped(t, a, rate), b
}

func throughRead(t testing.TB, rate queue.Rate) (io.WriteCloser, io.Reader) {
	a, b := tcpPair(t)
	return a, wrapped(t, b, rate)
}

func throughCopy(t testing.TB, rate queue.Rate) (io.WriteCloser, io.Reader) {
	a, in := tcpPair(t)
	out, b := tcpPair(t)
	go func() {
		defer out.Close()
		_, _ = io.Copy(wrapped(t, out, rate), in)
	}()
	return a, b
}

// A napper is the least that can keep to a rate: it sleeps when it is ahead.
type napper struct {
	net.Conn
	rate queue.Rate
	next time.Time
}

func (n *napper) Write(p []byte) (int, error) {
	time.Sleep(time.Until(n.next))
	n.next = n.next.Add(n.rate.Time(int64(len(p))))
	return n.Conn.Write(p)
}

func throughSleep(t testing.TB, rate queue.Rate) (io.WriteCloser, io.Reader) {
	a, b := tcpPair(t)
	if rate == 0 {
		return a, b
	}
	return &napper{a, rate, time.Now()}, b
}

type closers []io.Closer

func (cs closers) Close() error {
	for _, c := range cs {
		c.Close()
	}
	return nil
}

func throughStreams(t testing.TB, rate queue.Rate) (io.WriteCloser, io.Reader) {
	a, b := tcpPair(t)
	if rate == 0 {
		return a, b
	}
	q, err := aqm.New[*link.Chunk]("auto") //nolint:staticcheck // it is measured beside its successor
	require.NoError(t, err)
	l, err := link.New(q, link.Config{Rate: rate, Backpressure: true})
	require.NoError(t, err)
	s, err := link.NewStreams(l) //nolint:staticcheck // likewise
	require.NoError(t, err)
	w := s.Open(context.Background(), a, queue.Meta{})
	return struct {
		io.Writer
		io.Closer
	}{w, closers{w, s, a}}, b
}

// carry returns a route's bits a second, and the processor time of both ends for each byte.
func carry(t testing.TB, through route, rate queue.Rate, size int) (speed, cost float64) {
	w, r := through(t, rate)
	start, used := time.Now(), processorTime()
	go func() {
		defer w.Close()
		for time.Since(start) < 150*ms {
			for range 16 {
				_, _ = w.Write(block[:size])
			}
		}
	}()
	var bytes float64
	for p, err := make([]byte, 32<<10), error(nil); err == nil; {
		var n int
		n, err = r.Read(p)
		bytes += float64(n)
	}
	return 8 * bytes / time.Since(start).Seconds(), float64(processorTime()-used) / bytes
}

func median[V float64 | time.Duration](values []V) V {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// It sets GOMAXPROCS itself, since -cpu does not reach a benchmark's first iteration.
func BenchmarkSpeedTable(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for b.Loop() {
		for _, processors := range []int{1, 2} {
			runtime.GOMAXPROCS(processors)
			speedTable(b)
		}
	}
}

func speedTable(t testing.TB) {
	fmt.Printf("\n| GOMAXPROCS=%d | Bare (Gbit/s) | Throughput under a rate never reached | Shaped to half: rate reached | Processor time for each byte |\n|---|--:|--:|--:|--:|\n", runtime.GOMAXPROCS(0))
	for _, row := range []struct {
		name    string
		through route
		size    int
	}{
		{"`Conn.Write` of 32 KB", throughWrite, 32 << 10},
		{"`Conn.Write` of 1400 B", throughWrite, 1400},
		{"`Conn.Read`", throughRead, 32 << 10},
		{"`io.Copy` from a socket to a `Conn`", throughCopy, 32 << 10},
		{"`link.Streams` over `auto`, writes of 32 KB", throughStreams, 32 << 10},
		{"No library: a loop that sleeps when it is ahead", throughSleep, 32 << 10},
	} {
		var speeds, kept, reached, costs []float64
		for range 9 {
			bare, bareCost := carry(t, row.through, 0, row.size)
			free, _ := carry(t, row.through, 1000*queue.Gbit, row.size)
			half, cost := carry(t, row.through, queue.Rate(bare/2), row.size)
			speeds, kept = append(speeds, bare), append(kept, free/bare)
			reached, costs = append(reached, 2*half/bare), append(costs, cost/bareCost)
		}
		fmt.Printf("| %s | %.1f | %.2f | %.2f | %.2f |\n", row.name, median(speeds)/1e9, median(kept), median(reached), median(costs))
	}
}

func BenchmarkDownloadTable(b *testing.B) {
	for b.Loop() {
		fmt.Print("\n| Config | Throughput | Processor time for each byte |\n|---|--:|--:|\n")
		for _, row := range []struct {
			name   string
			config bandwidth.Config
		}{
			{"`Read`, never reached", bandwidth.Config{Read: 1000 * queue.Gbit}},
			{"`AutoRead`", bandwidth.Config{AutoRead: true}},
		} {
			through := func(t testing.TB, _ queue.Rate) (io.WriteCloser, io.Reader) {
				a, b := tcpPair(t)
				return a, limiter(t, row.config).Conn(b)
			}
			var kept, costs []float64
			for range 31 {
				bare, bareCost := carry(b, throughRead, 0, 32<<10)
				speed, cost := carry(b, through, 0, 32<<10)
				kept, costs = append(kept, speed/bare), append(costs, cost/bareCost)
			}
			fmt.Printf("| %s | %.2f | %.2f |\n", row.name, median(kept), median(costs))
		}
	}
}
