package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// echo sends back a request's body, or a WebSocket's first message.
func echo(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Upgrade") == "" {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
		return
	}
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer socket.Close(websocket.StatusNormalClosure, "")
	socket.SetReadLimit(-1)
	if kind, message, err := socket.Read(r.Context()); err == nil {
		_ = socket.Write(r.Context(), kind, message)
	}
}

func post(t *testing.T, s *httptest.Server, data []byte) []byte {
	response, err := s.Client().Post(s.URL, "application/octet-stream", bytes.NewReader(data))
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, s.EnableHTTP2, response.ProtoMajor == 2)
	got, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return got
}

func upgrade(t *testing.T, s *httptest.Server, data []byte) []byte {
	socket, _, err := websocket.Dial(t.Context(), s.URL, &websocket.DialOptions{HTTPClient: s.Client()}) //nolint:bodyclose // Dial does
	require.NoError(t, err)
	defer socket.Close(websocket.StatusNormalClosure, "")
	socket.SetReadLimit(-1)
	require.NoError(t, socket.Write(t.Context(), websocket.MessageBinary, data))
	_, got, err := socket.Read(t.Context())
	require.NoError(t, err)
	return got
}

func TestProtocolsArriveWholeAndAtTheRate(t *testing.T) {
	t.Parallel()
	data := make([]byte, 100_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for name, c := range map[string]struct {
		exchange         func(*testing.T, *httptest.Server, []byte) []byte
		tls, h2, proxied bool
	}{
		"HTTP":                           {exchange: post},
		"TLS":                            {exchange: post, tls: true},
		"HTTP2":                          {exchange: post, tls: true, h2: true},
		"WebSocket":                      {exchange: upgrade},
		"WebSocket over TLS":             {exchange: upgrade, tls: true},
		"ReverseProxy":                   {exchange: post, tls: true, h2: true, proxied: true},
		"WebSocket through ReverseProxy": {exchange: upgrade, proxied: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			limiter, err := bandwidth.New(bandwidth.Config{Read: 16 * queue.Mbit, Write: 16 * queue.Mbit, Auto: c.proxied})
			require.NoError(t, err)
			s := httptest.NewUnstartedServer(http.HandlerFunc(echo))
			defer s.Close()
			if c.proxied {
				origin := httptest.NewServer(s.Config.Handler)
				defer origin.Close()
				proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: origin.Listener.Addr().String()})
				proxy.Transport = &http.Transport{DialContext: limiter.Dialer(nil)}
				s.Config.Handler = proxy
			}
			s.Config.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
				_, secure := conn.(*tls.Conn)
				assert.Equal(t, c.tls, secure)
				if limited, ok := bandwidth.Find(conn); ok {
					limited.SetClient("ann")
				}
				return ctx
			}
			if s.Listener, s.EnableHTTP2 = limiter.Listener(s.Listener), c.h2; c.tls {
				s.StartTLS()
			} else {
				s.Start()
			}
			start := time.Now()
			require.True(t, bytes.Equal(data, c.exchange(t, s, data)))
			require.Greater(t, time.Since(start), 55*time.Millisecond, "50 ms each way, less 20 of burst")
			require.Eventually(t, func() bool { // the answer may arrive before its write is counted
				ann, _ := limiter.Client("ann")
				return min(ann.Read.Bytes, ann.Write.Bytes) > uint64(len(data))
			}, time.Minute, time.Millisecond)
		})
	}
}
