package bandwidth_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// A pipeListener accepts the ends of pipes.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	conn, ok := <-l
	if !ok {
		return nil, net.ErrClosed
	}
	return conn, nil
}

func (l pipeListener) Close() error {
	close(l)
	return nil
}

func (pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

// serve runs a real server of HTTP/1 and HTTP/2 in virtual time. It returns the client's
// end of a connection, and a channel for the handler's result.
func (r *rig) serve(server *http.Server, handler func(http.ResponseWriter, *http.Request) error, wrap func(net.Conn) net.Conn) (net.Conn, <-chan error) {
	ended, ln := make(chan error, 1), make(pipeListener, 1)
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) { ended <- handler(w, req) })
	server.Protocols = new(http.Protocols)
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	near, far := net.Pipe()
	if wrap != nil {
		near = wrap(near)
	}
	ln <- near
	r.running.Go(func() { _ = server.Serve(ln) })
	r.open = append(r.open, far, server)
	return far, ended
}

// request makes one over conn, and gives up after five seconds if it leaves.
func (r *rig) request(conn net.Conn, version int, body io.Reader, leaves bool) {
	transport := &http.Transport{Protocols: new(http.Protocols)}
	transport.DialContext = func(context.Context, string, string) (net.Conn, error) { return conn, nil }
	transport.Protocols.SetHTTP1(version == 1)
	transport.Protocols.SetUnencryptedHTTP2(version == 2)
	ctx, cancel := context.WithCancel(r.t.Context())
	if leaves {
		time.AfterFunc(5*time.Second, cancel)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://site.example", body)
	require.NoError(r.t, err)
	r.running.Go(func() {
		defer cancel()
		response, err := transport.RoundTrip(req)
		if err == nil {
			_, _ = io.Copy(io.Discard, response.Body)
			response.Body.Close()
		}
	})
}

// requireFailure checks that the handler fails between 5 and 8 seconds from now.
func (r *rig) requireFailure(ended <-chan error, about ...any) {
	r.t.Helper()
	time.Sleep(4900 * ms)
	require.Empty(r.t, ended, about)
	time.Sleep(3 * time.Second)
	require.Len(r.t, ended, 1, about)
	require.Error(r.t, <-ended, about)
}

type (
	embedsResponse  struct{ http.ResponseWriter }
	unwrapsResponse struct {
		io.Writer
		inner http.ResponseWriter
	}
)

func (w unwrapsResponse) Unwrap() http.ResponseWriter { return w.inner }

func TestAResponseEndsWhenItsClientLeaves(t *testing.T) {
	for name, middleware := range map[string]func(http.ResponseWriter) io.Writer{
		"bare":   func(w http.ResponseWriter) io.Writer { return w },
		"embeds": func(w http.ResponseWriter) io.Writer { return embedsResponse{w} },
		"Unwrap": func(w http.ResponseWriter) io.Writer { return unwrapsResponse{io.MultiWriter(w), w} },
	} {
		for _, plan := range []queue.Plan{{Suspended: true}, {Cap: 8 * queue.Bit}, {Cap: 80 * queue.Kbit}} {
			for _, version := range []int{1, 2} {
				simulate(t, bandwidth.Config{}, func(r *rig) {
					require.NoError(t, r.SetPlan("eve", plan))
					conn, ended := r.serve(new(http.Server), func(w http.ResponseWriter, _ *http.Request) error {
						_, err := r.Writer(middleware(w), "eve").Write(block)
						return err
					}, nil)
					defer r.RemovePlan("eve")
					r.request(conn, version, nil, true)
					r.requireFailure(ended, name, plan, version)
				})
			}
		}
	}
}

func TestAnHTTP2ResponseEndsWithTheWriteTimeout(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		require.NoError(t, r.SetPlan("eve", queue.Plan{Suspended: true}))
		conn, ended := r.serve(&http.Server{WriteTimeout: 5 * time.Second}, func(w http.ResponseWriter, _ *http.Request) error {
			_, err := r.Writer(w, "eve").Write(block)
			assert.Len(t, w.(interface{ CloseNotify() <-chan bool }).CloseNotify(), 1, "the handler can still be told")
			return err
		}, nil)
		defer r.RemovePlan("eve")
		r.request(conn, 2, nil, false)
		r.requireFailure(ended)
	})
}

// A halfClosed is a connection whose peer has sent all that it will.
type halfClosed struct {
	net.Conn
	sent io.Reader
}

func (c halfClosed) Read(p []byte) (int, error) { return c.sent.Read(p) }

func TestAClientThatHalfClosesGetsItsWholeResponse(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 8 * queue.Kbit}, func(r *rig) {
		conn, ended := r.serve(new(http.Server), func(w http.ResponseWriter, _ *http.Request) error {
			_, err := r.Writer(w, "").Write(block[:20_000])
			return err
		}, func(c net.Conn) net.Conn {
			return halfClosed{c, strings.NewReader("GET / HTTP/1.0\r\nHost: site.example\r\n\r\n")}
		})
		got, err := io.ReadAll(conn)
		require.NoError(t, err)
		require.NoError(t, <-ended)
		require.True(t, strings.HasSuffix(string(got), "\r\n\r\n"+string(block[:20_000])))
	})
}

func TestAWriterThatOnlyPretendsToNotifyIsWritten(t *testing.T) {
	pretender := struct {
		io.Writer
		http.CloseNotifier
	}{Writer: httptest.NewRecorder()}
	_, err := limiter(t, bandwidth.Config{}).Writer(pretender, "").Write(block[:10])
	require.NoError(t, err)
}

func TestAResponseThatIsGivenUpDoesNotLookWhole(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		require.NoError(t, r.SetPlan("eve", queue.Plan{Suspended: true}))
		conn, ended := r.serve(new(http.Server), func(w http.ResponseWriter, _ *http.Request) error {
			_, err := r.Writer(embedsResponse{w}, "eve").Write(block[:10])
			return err
		}, func(c net.Conn) net.Conn {
			return halfClosed{c, strings.NewReader("GET / HTTP/1.1\r\nHost: site.example\r\n\r\n")}
		})
		got, err := io.ReadAll(conn)
		require.NoError(t, err)
		require.Error(t, <-ended)
		require.Empty(t, string(got))
	})
}

// A handler's body may touch its headers and trailers, so nothing else may read it.
func TestABodyIsReadOnlyByItsCaller(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		require.NoError(t, r.SetPlan("eve", queue.Plan{Suspended: true}))
		time.AfterFunc(time.Minute, func() { r.RemovePlan("eve") })
		source := strings.NewReader("0123456789")
		body := http.MaxBytesReader(nil, io.NopCloser(source), 100)
		_, err := r.Reader(body, "eve").Read(make([]byte, 4))
		require.NoError(t, err)
		require.Equal(t, 6, source.Len())
	})
}

func TestAFileIsServedWholeAfterASuspension(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		require.NoError(t, r.SetPlan("eve", queue.Plan{Suspended: true}))
		time.AfterFunc(time.Minute, func() { r.RemovePlan("eve") })
		data := randomBytes(8, 200_000)
		file, err := http.FS(fstest.MapFS{"f": {Data: data}}).Open("/f")
		require.NoError(t, err)
		w := httptest.NewRecorder()
		http.ServeContent(w, new(http.Request), "f", time.Time{}, r.Reader(file, "eve").(io.ReadSeeker))
		require.True(t, bytes.Equal(data, w.Body.Bytes()))
	})
}

func TestASuspendedUploadEndsWithAContext(t *testing.T) {
	for _, version := range []int{1, 2} {
		simulate(t, bandwidth.Config{}, func(r *rig) {
			require.NoError(t, r.SetPlan("eve", queue.Plan{Suspended: true}))
			conn, ended := r.serve(new(http.Server), func(_ http.ResponseWriter, req *http.Request) error {
				ctx, cancel := context.WithTimeout(req.Context(), 6*time.Second)
				defer cancel()
				body := r.Reader(req.Body, "eve")
				context.AfterFunc(ctx, func() { body.Close() })
				_, err := io.Copy(io.Discard, body)
				return err
			}, nil)
			body, source := io.Pipe()
			defer source.Close()
			r.running.Go(func() { _, _ = source.Write(block[:50_000]) })
			r.request(conn, version, body, true)
			r.requireFailure(ended, version)
		})
	}
}

func TestASuspendedUploadLosesNothing(t *testing.T) {
	for _, version := range []int{1, 2} {
		for _, size := range []int{100, 30_000, 300_000} {
			simulate(t, bandwidth.Config{}, func(r *rig) {
				data := string(randomBytes(7, size))
				require.NoError(t, r.SetPlan("eve", queue.Plan{Suspended: true}))
				conn, ended := r.serve(new(http.Server), func(_ http.ResponseWriter, req *http.Request) error {
					got, err := io.ReadAll(r.Reader(req.Body, "eve"))
					assert.True(t, data == string(got))
					return err
				}, nil)
				r.request(conn, version, strings.NewReader(data), false)
				time.Sleep(time.Minute)
				require.Empty(t, ended)
				r.RemovePlan("eve")
				require.NoError(t, <-ended)
			})
		}
	}
}
