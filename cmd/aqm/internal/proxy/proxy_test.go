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

	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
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

// at returns the Config that has that rate in each direction.
func at(text string) proxy.Config {
	rate, err := proxy.ParseRate(text)
	if err != nil {
		panic(err)
	}
	return proxy.Config{Down: rate, Up: rate}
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
		assert.NoError(t, p.Run(ctx))
	}()
	t.Cleanup(func() {
		<-r.done
		server.Close()
	})
	return r
}

func (r *rig) dial() *net.TCPConn { return r.keep(net.DialTCP("tcp", nil, r.Addr().(*net.TCPAddr))) }

func (r *rig) accept() *net.TCPConn { return r.keep(r.server.AcceptTCP()) }

func (r *rig) keep(conn *net.TCPConn, err error) *net.TCPConn {
	require.NoError(r.t, err)
	require.NoError(r.t, conn.SetDeadline(time.Now().Add(2*patience)))
	r.t.Cleanup(func() { conn.Close() })
	return conn
}

func (r *rig) connect() (client, server *net.TCPConn) { return r.dial(), r.accept() }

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
	for _, c := range []proxy.Config{at("80mbit"), at("auto")} {
		const clients, size = 10, 150_000
		c.Drain = time.Minute
		r := start(t, c)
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
	client, server := start(t, proxy.Config{Down: at("240kbit").Down}).join()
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
