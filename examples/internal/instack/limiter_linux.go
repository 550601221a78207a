package instack

import (
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// A LimitedStack is a Stack whose sender and receiver are each under a Limiter, or bare if that is nil.
type LimitedStack func(b *testing.B, ends [2]*bandwidth.Limiter) (sender io.Writer, receiver io.Reader, stop func())

// CompareLimiter runs the stack bare, and with one end at a time under a Limiter whose rates
// it does not reach: the sender, and if limited is 2 also the receiver.
func CompareLimiter(b *testing.B, name string, limited int, stack LimitedStack) {
	rows := make([][]sample, 1+limited)
	for turn := 0; b.Loop(); turn++ {
		for i := range rows {
			row := (turn + i) % len(rows)
			var ends [2]*bandwidth.Limiter
			if row > 0 {
				ends[row-1] = unreached(b)
			}
			rows[row] = append(rows[row], transfer(b, func(b *testing.B, _ *link.Link[*link.Datagram]) (io.Writer, io.Reader, func()) {
				return stack(b, ends)
			}, nil))
			if row > 0 {
				stats := ends[row-1].Stats()
				require.Greater(b, stats.Read.Bytes+stats.Write.Bytes, uint64(1e6), "the transfer went past the Limiter")
			}
		}
	}
	printTable(name, rows, "Bare", "The sender under a Limiter", "The receiver under a Limiter")
}

func unreached(b *testing.B) *bandwidth.Limiter {
	l, err := bandwidth.New(bandwidth.Config{Read: 1000 * queue.Gbit, Write: 1000 * queue.Gbit})
	require.NoError(b, err)
	return l
}
