package proxy_test

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
	"github.com/aqm/aqm/queue"
)

const patience, poll = 15 * time.Second, 5 * time.Millisecond

// A rig is a Proxy in front of a server that the test plays.
type rig struct {
	*proxy.Proxy
	t        *testing.T
	server   *net.TCPListener
	stop     context.CancelFunc
	done     chan struct{}
	warnings chan error
}

func start(t *testing.T, c proxy.Config) *rig {
	server, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	warnings := make(chan error, 100)
	c.Listen, c.To, c.MaxConns = "127.0.0.1:0", server.Addr().String(), 100
	c.Warn = func(err error) { warnings <- err }
	p, err := proxy.Listen(c)
	require.NoError(t, err)
	ctx, stop := context.WithCancel(t.Context())
	r := &rig{p, t, server, stop, make(chan struct{}), warnings}
	go func() {
		defer close(r.done)
		p.Run(ctx)
	}()
	t.Cleanup(func() {
		<-r.done
		server.Close()
	})
	return r
}

func (r *rig) connect() (client, server *net.TCPConn) {
	client, err := net.DialTCP("tcp", nil, r.Addr().(*net.TCPAddr))
	require.NoError(r.t, err)
	server, err = r.server.AcceptTCP()
	require.NoError(r.t, err)
	r.t.Cleanup(func() {
		client.Close()
		server.Close()
	})
	return client, server
}

// join is connect, but returns only once the proxy has finished dialling.
func (r *rig) join() (client, server *net.TCPConn) {
	client, server = r.connect()
	_, err := client.Write([]byte{1})
	require.NoError(r.t, err)
	_, err = server.Read(make([]byte, 1))
	require.NoError(r.t, err)
	return client, server
}

func TestHalfCloseLosesNoByte(t *testing.T) {
	for _, limits := range []bandwidth.Config{{Read: 80 * queue.Mbit, Write: 80 * queue.Mbit}, {Auto: true}} {
		const clients, size = 10, 150_000
		r := start(t, proxy.Config{Limits: limits, Drain: time.Minute})
		report := r.Reporter()
		var all sync.WaitGroup
		for i := range clients {
			client, server := r.connect()
			data := make([]byte, size)
			_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(data)
			all.Go(func() { // it answers only once it has the whole question
				question, _ := io.ReadAll(server)
				_, _ = server.Write(question)
				server.Close()
			})
			all.Go(func() {
				_, err := client.Write(data)
				assert.NoError(t, err)
				assert.NoError(t, client.CloseWrite())
				answer, err := io.ReadAll(client)
				assert.NoError(t, err)
				assert.True(t, bytes.Equal(data, answer))
			})
		}
		r.stop() // and so they drain
		all.Wait()
		<-r.done
		got := report()
		require.Len(t, got.Clients, 1)
		require.EqualValues(t, clients*size, got.Clients[0].Up.Bytes)
		require.EqualValues(t, clients*size, got.Down.Bytes)
		require.Regexp(t, `127\.0\.0\.1 +0 +[\d.]+ +1500000 `, got.String())
	}
}

func TestAResetIsPassedOnAfterTheLastWords(t *testing.T) {
	client, server := start(t, proxy.Config{}).join()
	_, err := server.Write([]byte("no"))
	require.NoError(t, err)
	require.NoError(t, server.SetLinger(0))
	server.Close()
	got, err := io.ReadAll(client)
	require.Error(t, err, "a broken stream must not look whole")
	require.Equal(t, "no", string(got))
}

func TestAnAnswerOutlivesAServerThatHasClosed(t *testing.T) {
	skipUnlessLinux(t)
	t.Parallel()
	client, server := start(t, proxy.Config{Limits: bandwidth.Config{Write: 240 * queue.Kbit}}).join()
	_, err := server.Write(make([]byte, 30_000)) // a second's worth
	require.NoError(t, err)
	server.Close()
	go func() { // as HTTP/2 does with its window
		for err := error(nil); err == nil; time.Sleep(20 * time.Millisecond) {
			_, err = client.Write([]byte{1})
		}
	}()
	got, _ := io.ReadAll(client)
	require.Equal(t, 30_000, len(got))
}

func TestConnectionsThatOutlastTheDrainAreReset(t *testing.T) {
	r := start(t, proxy.Config{Drain: 10 * time.Millisecond})
	client, server := r.join()
	r.stop()
	<-r.done
	for _, conn := range []net.Conn{client, server} {
		_, err := io.ReadAll(conn)
		require.Error(t, err)
	}
}
