package link_test

import (
	"bytes"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

type sized struct{ bytes int }

func (s sized) Size() int { return s.bytes }

// sizeTaken sends v without a Size, singly and in a batch, and returns its size.
func sizeTaken[T any](t *testing.T, v T) int {
	l, err := link.New(fifo[T](t, queue.Size{}, nil), link.Config{})
	require.NoError(t, err)
	_, err = l.Send(t.Context(), v, queue.Meta{})
	require.NoError(t, err)
	_, m, err := l.TryRecv()
	require.NoError(t, err)

	items := make([]queue.Item[T], 100)
	for i := range items {
		items[i].Value = v
	}
	items[50].Meta.Size = 7
	n, err := l.SendBatch(t.Context(), items)
	require.NoError(t, err)
	assert.Equal(t, 100, n)
	assert.EqualValues(t, 99*m.Size+7, l.Stats().Queued.Bytes)
	assert.Zero(t, items[0].Meta.Size, "the caller's slice was changed")
	return int(m.Size)
}

func TestSizeComesFromTheValue(t *testing.T) {
	b := make([]byte, 3)
	assert.Equal(t, 3, sizeTaken(t, b))
	assert.Equal(t, 3, sizeTaken(t, &b))
	assert.Equal(t, 3, sizeTaken(t, "abc"))
	assert.Equal(t, 3, sizeTaken(t, net.HardwareAddr(b)))
	assert.Equal(t, 3, sizeTaken(t, bytes.NewBuffer(b)))
	assert.Equal(t, 3, sizeTaken(t, sized{3}))
	assert.Equal(t, 3, sizeTaken[any](t, &sized{3}))
	assert.Equal(t, 0, sizeTaken(t, sized{-1}))
	assert.Equal(t, 1500, sizeTaken(t, 3))
	assert.Equal(t, 1500, sizeTaken(t, []int{3}))
	assert.Equal(t, 1500, sizeTaken(t, struct{ b []byte }{b}))
	assert.Equal(t, 1500, sizeTaken[*bytes.Buffer](t, nil))
	assert.Equal(t, 1500, sizeTaken[any](t, nil))
}

func TestForgottenSizeIsShapedAndBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, err := aqm.New[[]byte]("auto limit=2mb")
		require.NoError(t, err)
		l, err := link.New(q, link.Config{Rate: 10 * queue.Mbit})
		require.NoError(t, err)
		p, start := make([]byte, 1250), time.Now()
		assert.Zero(t, testing.AllocsPerRun(10_000, func() { _, _ = l.Send(t.Context(), p, queue.Meta{}) }))
		assert.Equal(t, 2<<20/1250, l.Len())
		for range 1001 {
			_, _, err := l.Recv(t.Context())
			require.NoError(t, err)
		}
		assert.Equal(t, time.Second, time.Since(start))
		assert.NotZero(t, l.Stats().Congestion.Packets)
	})
}
