package instack

import (
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

const (
	warmUp   = 150 * time.Millisecond
	measured = 350 * time.Millisecond
)

// A Stack starts one connection whose sender is behind l, or bare if l is nil.
// stop ends all that it has started.
type Stack func(b *testing.B, l *link.Link[*link.Datagram]) (sender io.Writer, receiver io.Reader, stop func())

// A sample is one transfer. The processor time is that of both ends, and the kernel's.
type sample struct {
	mbits      float64
	cpuPerByte float64 // nanoseconds
}

// Compare runs the stack bare, behind the default discipline with no rate, and shaped to
// half of what it has just carried bare. Two more runs at that rate tell the Link's cost
// from the stack's: one in which nothing is dropped, and one with no Link. One operation
// is one turn of them all.
func Compare(b *testing.B, name string, stack Stack) {
	var bare, idle, shaped, lossless, paced []sample
	for b.Loop() {
		if len(bare)%2 == 0 { // so that neither always follows the slow one
			bare, idle = append(bare, transfer(b, stack, nil)), append(idle, transfer(b, stack, newLink(b, "auto", 0)))
		} else {
			idle, bare = append(idle, transfer(b, stack, newLink(b, "auto", 0))), append(bare, transfer(b, stack, nil))
		}
		half := max(queue.Rate(bare[len(bare)-1].mbits/2), 1) * queue.Mbit
		shaped = append(shaped, transfer(b, stack, newLink(b, "auto", half)))
		lossless = append(lossless, transfer(b, stack, newLink(b, "fifo limit=100000", half)))
		paced = append(paced, transfer(b, pacedAt(stack, half), nil))
	}
	printTable(name, [][]sample{bare, idle, shaped, lossless, paced},
		"Bare", "`auto`, no rate", "`auto`, half the bare rate", "A deep `fifo`, half the bare rate", "Bare, written at half the rate")
}

// printTable compares each row with the first, which is the bare stack's.
func printTable(name string, rows [][]sample, names ...string) {
	fmt.Printf("\n| %s | Goodput (Mbit/s) | Of bare | Processor time (s/GB) | Of bare |\n|---|--:|--:|--:|--:|\n", name)
	for i, row := range rows {
		fmt.Printf("| %s | %s | %s |\n", names[i],
			cells("%.0f", row, rows[0], func(s sample) float64 { return s.mbits }),
			cells("%.2f", row, rows[0], func(s sample) float64 { return s.cpuPerByte }))
	}
}

// pacedAt returns the stack with a sender that sleeps whenever it is ahead of the rate.
func pacedAt(stack Stack, rate queue.Rate) Stack {
	return func(b *testing.B, l *link.Link[*link.Datagram]) (io.Writer, io.Reader, func()) {
		sender, receiver, stop := stack(b, l)
		return &pacedWriter{sender, rate, time.Now()}, receiver, stop
	}
}

type pacedWriter struct {
	io.Writer
	rate queue.Rate
	due  time.Time
}

func (w *pacedWriter) Write(p []byte) (int, error) {
	time.Sleep(time.Until(w.due))
	w.due = w.due.Add(w.rate.Time(int64(len(p))))
	return w.Writer.Write(p)
}

// cells returns a median, and the median and quartiles of its ratio to bare in each turn.
func cells(format string, row, bare []sample, value func(sample) float64) string {
	var values, ratios []float64
	for i, s := range row {
		values, ratios = append(values, value(s)), append(ratios, value(s)/value(bare[i]))
	}
	slices.Sort(values)
	slices.Sort(ratios)
	n := len(row)
	if &row[0] == &bare[0] {
		return fmt.Sprintf(format+" | 1", values[n/2])
	}
	return fmt.Sprintf(format+" | %.2f (%.2f to %.2f)", values[n/2], ratios[n/2], ratios[n/4], ratios[n-1-n/4])
}

func newLink(b *testing.B, spec aqm.Spec, rate queue.Rate) *link.Link[*link.Datagram] {
	l, err := harness.NewLink[*link.Datagram](harness.Options{Spec: spec, Rate: rate})
	require.NoError(b, err)
	return l
}

func transfer(b *testing.B, stack Stack, l *link.Link[*link.Datagram]) sample {
	sender, receiver, stop := stack(b, l)
	defer stop()
	var received atomic.Int64
	go func() {
		for data, err := make([]byte, 256<<10), error(nil); err == nil; {
			_, err = sender.Write(data)
		}
	}()
	go func() {
		for data, n, err := make([]byte, 256<<10), 0, error(nil); err == nil; received.Add(int64(n)) {
			n, err = receiver.Read(data)
		}
	}()
	time.Sleep(warmUp)
	start, cpu, before := time.Now(), processorTime(b), received.Load()
	time.Sleep(measured)
	bytes := float64(received.Load() - before)
	s := sample{mbits: bytes * 8e-6 / time.Since(start).Seconds(), cpuPerByte: float64(processorTime(b)-cpu) / bytes}
	if l != nil {
		require.GreaterOrEqual(b, float64(l.Stats().Sent.Bytes), bytes, "the transfer went past the queue")
		if testing.Verbose() {
			stats := l.Stats()
			b.Logf("rate %v: %.0f Mbit/s; %d sent, %d dropped, %d marked; delay %v", stats.Rate, s.mbits, stats.Sent.Packets, stats.Dropped.Packets, stats.Marked.Packets, stats.Delay)
		}
	}
	return s
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
