package relay

import (
	"errors"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
	"github.com/aqm/aqm/internal/soak"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/queue"
)

// echo answers each datagram twice, which overloads the way back too.
func (h host) echo() {
	for in := newInbox(16); ; {
		n, err := h.socket.ReadBatch(in.datagrams)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		for range 2 {
			_, _ = h.socket.WriteBatch(in.datagrams[:n]) // the session may have expired
		}
	}
}

// burst is a client that sends and vanishes without reading its replies.
func burst(t *testing.T, r *Relay, size int) {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(r.Addr()))
	require.NoError(t, err)
	defer conn.Close()
	for data, i := make([]byte, size), 0; i < 20; i++ {
		_, err := conn.Write(data)
		require.NoError(t, err)
	}
}

// overfill sends until the relay has refused a client. It holds the sessions open
// meanwhile, since a slow machine lets them expire as fast as they come.
func overfill(t *testing.T, r *Relay) {
	held := map[*session]bool{}
	for end := time.Now().Add(patience); r.sessions.stats().Refused == 0; time.Sleep(time.Millisecond) {
		require.True(t, time.Now().Before(end), "no client was refused")
		burst(t, r, 1400)
		r.sessions.mu.Lock()
		for _, s := range r.sessions.open {
			if !held[s] {
				held[s] = true
				s.held.Add(1)
			}
		}
		r.sessions.mu.Unlock()
	}
	for s := range held {
		r.sessions.release(s, 1)
	}
}

func assertAddsUp(t *testing.T, r *Relay) {
	for _, s := range r.Stats() {
		assert.Equal(t, s.Arrived.Packets, s.Sent.Packets+s.Dropped.Packets+s.Queued.Packets)
		assert.Equal(t, s.Arrived.Bytes, s.Sent.Bytes+s.Dropped.Bytes+s.Queued.Bytes)
	}
}

// TestSoak overloads a relay with more clients than it has sessions for, while
// its server comes and goes, and stops it in mid-flight.
func TestSoak(t *testing.T) {
	var sent, dropped, refused uint64
	soak.Run(t, func(length time.Duration) {
		// A subtest lets go of its sockets and its relay when it ends.
		t.Run("round", func(t *testing.T) {
			s := soakRound(t, length)
			sent, dropped, refused = sent+s.Sent.Packets, dropped+s.Dropped.Packets, refused+s.Sessions.Refused
		})
	})
	t.Logf("towards the server: sent %d, dropped %d, refused %d", sent, dropped, refused)
	assert.Positive(t, sent)
	assert.Positive(t, dropped)
	assert.Positive(t, refused)
}

func soakRound(t *testing.T, length time.Duration) forward.Stats {
	const sessions = 20
	server := newServer(t, "127.0.0.1:0")
	r, stop := start(t, server, Config{
		Path:        forward.Path{Spec: "auto limit=200", Rate: 5 * queue.Mbit, RTT: 10 * time.Millisecond},
		MaxSessions: sessions, IdleTimeout: 100 * time.Millisecond,
	})
	load := func(d time.Duration) {
		for end, i := time.Now().Add(d), 0; i < sessions || time.Now().Before(end); i++ {
			burst(t, r, i*97%1400)
			assertAddsUp(t, r)
			assert.LessOrEqual(t, r.Stats()[0].Sessions.Open, sessions)
			time.Sleep(time.Millisecond)
		}
	}
	var serving sync.WaitGroup
	serving.Go(server.echo)
	load(length * 2 / 5)
	overfill(t, r)
	server.Close()
	load(length / 5)
	server = newServer(t, server.LocalAddr().String())
	serving.Go(server.echo)
	load(length * 2 / 5)
	stop()
	server.Close()
	serving.Wait()

	assertAddsUp(t, r)
	for _, s := range r.Stats() {
		assert.Zero(t, s.Queued)
	}
	return r.Stats()[0]
}

// BenchmarkRelay passes bursts of 1200-byte datagrams from a client to a server.
// Its time includes the work of both.
func BenchmarkRelay(b *testing.B) {
	server := newServer(b, "127.0.0.1:0")
	r, _ := start(b, server, Config{Path: forward.Path{Spec: "fifo", Rate: 100 * queue.Gbit}})
	client, in := newClient(b, r), newInbox(forward.BatchSize)
	out := make([]udp.Datagram, forward.BatchSize)
	for i := range out {
		out[i].Data = make([]byte, 1200)
	}
	b.SetBytes(1200)
	b.ResetTimer()
	for left := b.N; left > 0; {
		n, err := client.socket.WriteBatch(out[:min(left, len(out))])
		require.NoError(b, err)
		require.NoError(b, server.SetReadDeadline(time.Now().Add(patience)))
		for left -= n; n > 0; {
			got, err := server.socket.ReadBatch(in.datagrams)
			require.NoError(b, err)
			n -= got
		}
	}
}
