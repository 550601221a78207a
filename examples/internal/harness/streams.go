package harness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// The first byte of a connection says what the client wants.
const (
	wantDownload = 'd'
	wantEcho     = 'e'
)

const pingEvery = 20 * time.Millisecond

// Serve answers one connection of [Download], until it fails.
func Serve(conn io.ReadWriteCloser) {
	defer conn.Close()
	want := []byte{0}
	if _, err := io.ReadFull(conn, want); err != nil {
		return
	}
	source := io.Reader(conn)
	if want[0] == wantDownload {
		source = content()
	}
	_, _ = io.Copy(conn, source) // it ends when the client leaves
}

// ServeAll serves connections until the listener closes.
func ServeAll(l net.Listener) {
	for {
		conn, err := l.Accept()
		if err != nil {
			return
		}
		go Serve(conn)
	}
}

// content is an endless download that both ends can make.
func content() io.Reader { return rand.NewChaCha8([32]byte{}) }

// Download measures bulk downloads and a ping that share a bottleneck, whose
// counters stats returns. It checks every byte. Flows are dialled from 0, and the
// ping last; Close on a connection must end its reads.
func Download(o Options, stats func() link.Stats, dial func(ctx context.Context, flow int) (io.ReadWriteCloser, error)) (Result, error) {
	ctx, fail := context.WithCancelCause(context.Background())
	var (
		clients  sync.WaitGroup
		received = make([]atomic.Int64, o.Flows)
		pings    atomic.Int64
		result   = Result{Name: o.Spec.String()}
	)
	defer clients.Wait()
	defer fail(nil)

	dialling, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	conns := make([]io.ReadWriteCloser, o.Flows+1)
	for i := range conns {
		conn, err := dial(dialling, i)
		if err != nil {
			return result, err
		}
		conns[i] = conn
		context.AfterFunc(ctx, func() { conn.Close() })
	}
	measured := time.Now().Add(o.Duration / 3)
	for i := range received {
		clients.Go(func() { fail(download(conns[i], &received[i])) })
	}
	clients.Go(func() { fail(ping(conns[o.Flows], measured, &result.Ping, &pings)) })

	var before link.Stats
	result.Flows = Meter(ctx, o, received, func() { before = stats() })
	for o.Until != nil && ctx.Err() == nil && !o.Until(least(received), pings.Load()) {
		time.Sleep(pingEvery)
	}
	after, err := stats(), context.Cause(ctx)
	fail(nil)
	clients.Wait()
	result.Bulk = after.Delay.Since(before.Delay)
	result.Note = fmt.Sprintf("%d dropped, %d marked", after.Dropped.Packets-before.Dropped.Packets, after.Marked.Packets-before.Marked.Packets)
	return result, err
}

func least(counts []atomic.Int64) int64 {
	lowest := counts[0].Load()
	for i := range counts {
		lowest = min(lowest, counts[i].Load())
	}
	return lowest
}

// Meter waits out a run, calls warm after its first third, and returns the Mbit/s
// at which each count of bytes grew from then on.
func Meter(ctx context.Context, o Options, counts []atomic.Int64, warm func()) []float64 {
	sleep := func(d time.Duration) {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	sleep(o.Duration / 3)
	warm()
	start, rates := time.Now(), make([]float64, len(counts))
	for i := range counts {
		rates[i] = float64(counts[i].Load())
	}
	sleep(o.Duration * 2 / 3)
	for i := range counts {
		rates[i] = (float64(counts[i].Load()) - rates[i]) * 8e-6 / time.Since(start).Seconds()
	}
	return rates
}

func download(conn io.ReadWriter, received *atomic.Int64) error {
	_, err := conn.Write([]byte{wantDownload})
	expected, got, want := content(), make([]byte, 32<<10), make([]byte, 32<<10)
	for err == nil {
		var n int
		n, err = conn.Read(got)
		if _, _ = expected.Read(want[:n]); !bytes.Equal(got[:n], want[:n]) {
			return errors.New("a download was corrupted")
		}
		received.Add(int64(n))
	}
	return fmt.Errorf("download: %w", err)
}

func ping(conn io.ReadWriter, measured time.Time, trips *queue.Delays, count *atomic.Int64) error {
	_, err := conn.Write([]byte{wantEcho})
	for message := make([]byte, 64); err == nil; time.Sleep(pingEvery) {
		start := time.Now()
		if _, err = conn.Write(message); err == nil {
			_, err = io.ReadFull(conn, message)
		}
		if err == nil && time.Now().After(measured) {
			trips.Add(time.Since(start), 1)
			count.Add(1)
		}
	}
	return fmt.Errorf("ping: %w", err)
}
