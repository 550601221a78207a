package autorate_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"net"
	"os"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// It checks a report against the layout in docs/reference/autorate.md.
func FuzzAnswer(f *testing.F) {
	f.Add([]byte("\x0a\xa5\x00\x07noncenon\x00\x00\x00\x00"))
	f.Add([]byte("\x0b\xa5\x00\x07noncenon\x00\x00\x00\x00"))
	f.Add([]byte("\x0a\xa5"))
	key := []byte("key")
	r := autorate.NewResponder(key)
	f.Fuzz(func(t *testing.T, probe []byte) {
		report := slices.Clone(probe)
		answered := r.Answer(report)
		require.Equal(t, len(probe) == 16 && probe[0] == 0x0a && probe[1] == 0xa5, answered)
		if !answered {
			require.Equal(t, probe, report)
			return
		}
		mac := hmac.New(sha256.New, key)
		mac.Write(slices.Concat([]byte{0x0b}, probe[1:12], report[12:]))
		require.Equal(t, slices.Concat([]byte{0x0b}, probe[1:4], mac.Sum(nil)[:8]), report[:12])
		require.False(t, r.Answer(report), "two responders must not answer each other for ever")
	})
}

func listen(t *testing.T) net.PacketConn {
	conn, err := net.ListenPacket("udp4", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestProbesCrossRealSockets(t *testing.T) {
	far, served := listen(t), make(chan error)
	go func() { served <- autorate.NewResponder(nil).Serve(far) }()
	l, near := newLink(t, "fifo", link.Config{}), listen(t)
	d, err := autorate.Drive(l, autorate.DriverConfig{Conn: near, Responder: far.LocalAddr()})
	require.NoError(t, err)

	require.Eventually(t, func() (heard bool) {
		_, _ = l.Send(t.Context(), datagram{}, queue.Meta{Size: 1500})
		_, _, _ = l.TryRecv()
		d.Report(func(name string, value float64) { heard = heard || name == "base_rtt_ms" && value > 0 })
		return heard
	}, time.Minute, ms)

	require.NoError(t, d.Close())
	require.NoError(t, d.Close())
	assert.ErrorIs(t, near.Close(), net.ErrClosed)
	far.Close()
	assert.NoError(t, <-served)
}

// A winsock fails reads as Windows does. It has the given events to read, each a
// datagram or an error, and is then closed.
type winsock struct {
	net.PacketConn
	events  []any
	answers int
}

const wsaMessageSize, wsaConnReset = syscall.Errno(10040), syscall.Errno(10054)

func (w *winsock) ReadFrom(b []byte) (int, net.Addr, error) {
	if len(w.events) == 0 {
		return 0, nil, net.ErrClosed
	}
	event := w.events[0]
	w.events = w.events[1:]
	if datagram, ok := event.([]byte); ok {
		if len(datagram) <= len(b) {
			return copy(b, datagram), &net.UDPAddr{}, nil
		}
		event = wsaMessageSize
	}
	return 0, nil, &net.OpError{Op: "read", Err: os.NewSyscallError("wsarecvfrom", event.(error))}
}

func (w *winsock) WriteTo(b []byte, _ net.Addr) (int, error) {
	w.answers++
	return len(b), nil
}

func TestServeOutlivesTheErrorsOfSingleDatagrams(t *testing.T) {
	probe := []byte("\x0a\xa5\x00\x07noncenon\x00\x00\x00\x00")
	for _, event := range []any{make([]byte, 2500), wsaMessageSize, wsaConnReset} {
		synctest.Test(t, func(t *testing.T) {
			conn, start := &winsock{events: append(slices.Repeat([]any{event}, 3000), probe)}, time.Now()
			require.NoError(t, autorate.NewResponder(nil).Serve(conn))
			assert.Equal(t, 1, conn.answers)
			assert.Less(t, time.Since(start), 100*ms)
		})
	}
}

func TestServeEndsIfReadingKeepsFailing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn := &winsock{events: slices.Repeat([]any{syscall.EBADF}, 3000)}
		assert.ErrorIs(t, autorate.NewResponder(nil).Serve(conn), syscall.EBADF)
	})
}

func TestDriveRefusesWhatCannotWork(t *testing.T) {
	l, conn, send := newLink(t, "fifo", link.Config{}), listen(t), func([]byte) {}
	for want, c := range map[string]autorate.DriverConfig{
		"0 of Responder, Send and RTT": {},
		"2 of Responder, Send and RTT": {Responder: conn.LocalAddr(), Send: send},
		"no Responder":                 {Conn: conn, Send: send},
		"must be a *net.UDPAddr":       {Responder: new(net.TCPAddr)},
		"Headers is -1":                {Headers: -1, Send: send},
		"Floor is 2Mbit":               {Config: autorate.Config{Floor: 2 * queue.Mbit, Ceiling: queue.Mbit}},
		"Target is -1s":                {Config: autorate.Config{Target: -time.Second}},
	} {
		_, err := autorate.Drive(l, c)
		assert.ErrorContains(t, err, want)
	}
	_, err := autorate.Drive(nil, autorate.DriverConfig{})
	assert.ErrorContains(t, err, "the Link is nil")
	assert.Zero(t, l.Stats().Rate)
}
