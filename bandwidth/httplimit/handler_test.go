package httplimit_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/httplimit"
	"github.com/aqm/aqm/queue"
)

func Example() {
	limiter, err := bandwidth.New(bandwidth.Config{Write: 100 * queue.Mbit, ClientWrite: 10 * queue.Mbit})
	if err != nil {
		log.Fatal(err)
	}
	userOf := func(r *http.Request) string { return r.Header.Get("X-User") } // a real server authenticates
	hello := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "hello") })
	handler := httplimit.Handler(limiter, userOf, hello)

	request := httptest.NewRequest(http.MethodGet, "/", nil)
	request.Header.Set("X-User", "ann")
	handler.ServeHTTP(httptest.NewRecorder(), request)
	ann, _ := limiter.Client("ann")
	fmt.Println(ann.Write.Bytes)
	// Output: 5
}

func ann(*http.Request) string { return "ann" }

type server struct {
	*httptest.Server
	*bandwidth.Limiter
}

// eachProtocol serves ann over HTTP/1 without TLS, and over HTTP/2.
func eachProtocol(t *testing.T, plan bandwidth.Plan, h http.HandlerFunc, test func(t *testing.T, s server, c *http.Client)) {
	for _, h2 := range []bool{false, true} {
		t.Run(fmt.Sprint("h2=", h2), func(t *testing.T) {
			l := new(bandwidth.Limiter)
			require.NoError(t, l.PutPlan("ann", plan))
			s := httptest.NewUnstartedServer(httplimit.Handler(l, ann, h))
			if s.EnableHTTP2 = h2; h2 {
				s.StartTLS()
			} else {
				s.Start()
			}
			defer s.Close()
			test(t, server{s, l}, s.Client())
			eventually(t, func() bool { return l.Stats().Conns == 0 })
		})
	}
}

func eventually(t *testing.T, happened func() bool) {
	t.Helper()
	require.Eventually(t, happened, time.Minute, time.Millisecond)
}

// A reply is a response that has been read.
type reply struct {
	status int
	header http.Header
	body   []byte
	err    error
}

func call(ctx context.Context, c *http.Client, method, url string, body io.Reader) reply {
	request, err := http.NewRequestWithContext(ctx, method, url, body)
	if err != nil {
		return reply{err: err}
	}
	response, err := c.Do(request)
	if err != nil {
		return reply{err: err}
	}
	defer response.Body.Close()
	got, err := io.ReadAll(response.Body)
	return reply{response.StatusCode, response.Header, got, err}
}

var data = bytes.Repeat([]byte("0123456789abcdef"), 20_000)

func TestBothBodiesArriveWholeAndAreCounted(t *testing.T) {
	fast := queue.Plan{Cap: 200 * queue.Mbit}
	echo := func(w http.ResponseWriter, r *http.Request) {
		control := http.NewResponseController(w)
		assert.NoError(t, control.EnableFullDuplex())
		assert.NoError(t, control.SetWriteDeadline(time.Now().Add(time.Minute)))
		assert.NoError(t, control.Flush())
		_, hijacks := w.(http.Hijacker)
		assert.Equal(t, r.ProtoMajor == 1, hijacks)
		_, err := io.Copy(w, r.Body)
		assert.NoError(t, err)
	}
	eachProtocol(t, bandwidth.Plan{Read: fast, Write: fast}, echo, func(t *testing.T, s server, c *http.Client) {
		got := call(t.Context(), c, http.MethodPost, s.URL, bytes.NewReader(data))
		require.NoError(t, got.err)
		assert.Equal(t, data, got.body)
		assert.Equal(t, []uint64{320_000, 320_000}, []uint64{s.Stats().Read.Bytes, s.Stats().Write.Bytes})
	})
}

func TestAResponseThatMeetsItsQuotaIsBrokenOffAndTheNextRefused(t *testing.T) {
	careless := func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(data) }
	eachProtocol(t, bandwidth.Plan{Quota: bandwidth.Quota{Bytes: 100_000, Period: "year"}}, careless, func(t *testing.T, s server, c *http.Client) {
		require.NoError(t, call(t.Context(), c, http.MethodHead, s.URL, nil).err)
		assert.Zero(t, s.Stats().Write.Bytes)
		got := call(t.Context(), c, http.MethodGet, s.URL, nil)
		assert.Error(t, got.err)
		assert.LessOrEqual(t, len(got.body), 100_000)
		got = call(t.Context(), c, http.MethodGet, s.URL, nil)
		assert.Equal(t, http.StatusTooManyRequests, got.status)
		assert.NotEmpty(t, got.header.Get("Retry-After"))
	})
}

func TestASuspendedClientsRequestEndsWhenItLeavesOrIsClosed(t *testing.T) {
	write := func(w http.ResponseWriter, _ *http.Request) {
		_, err := w.Write(data)
		assert.Error(t, err)
	}
	eachProtocol(t, bandwidth.Plan{Write: queue.Plan{Suspended: true}, MaxConns: 1}, write, func(t *testing.T, s server, c *http.Client) {
		for _, leaves := range []bool{true, false} {
			ctx, leave := context.WithCancel(t.Context())
			done := make(chan reply)
			go func() { done <- call(ctx, c, http.MethodPost, s.URL, nil) }()
			eventually(t, func() bool { return s.Stats().Write.Waiting == 1 })
			assert.Equal(t, http.StatusTooManyRequests, call(ctx, c, http.MethodPost, s.URL, nil).status)
			if leaves {
				leave()
			} else {
				assert.Equal(t, 1, s.CloseClient("ann"))
			}
			assert.Error(t, (<-done).err)
			eventually(t, func() bool { return s.Stats().Conns == 0 })
			leave()
		}
	})
}

// A bare handler can still answer after its context has ended.
func TestTheContextEndsOnlyWritesThatWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, err := bandwidth.New(bandwidth.Config{Write: queue.Mbit})
		require.NoError(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		start := time.Now()
		httplimit.Handler(l, nil, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, err := w.Write([]byte("too late"))
			assert.NoError(t, err)
			_, err = w.Write(data)
			assert.ErrorIs(t, err, context.Canceled)
		})).ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
		assert.Less(t, time.Since(start), 300*time.Millisecond)
		assert.Equal(t, "192.0.2.1", l.Clients()[0].Client)
	})
}

// A fileSpy counts the bytes that its ReadFrom is given in the form that sendfile needs.
type fileSpy struct {
	http.ResponseWriter
	fromFiles int64
}

func (s *fileSpy) ReadFrom(r io.Reader) (int64, error) {
	if part, ok := r.(*io.LimitedReader); ok {
		if _, isFile := part.R.(*os.File); isFile {
			s.fromFiles += part.N
		}
	}
	return io.Copy(s.ResponseWriter, r)
}

func TestAFileIsLeftToTheKernelAtTheRate(t *testing.T) {
	name := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.WriteFile(name, data, 0o600))
	synctest.Test(t, func(t *testing.T) {
		l, err := bandwidth.New(bandwidth.Config{Write: 2560 * queue.Kbit})
		require.NoError(t, err)
		recorder, start := httptest.NewRecorder(), time.Now()
		spy := &fileSpy{ResponseWriter: recorder}
		httplimit.Handler(l, nil, http.FileServer(http.Dir(filepath.Dir(name)))).ServeHTTP(spy, httptest.NewRequest(http.MethodGet, "/data", nil))
		assert.Equal(t, data, recorder.Body.Bytes())
		assert.Equal(t, int64(len(data)), spy.fromFiles)
		assert.InEpsilon(t, time.Second, time.Since(start), 0.02)
	})
}

func TestAHijackedConnectionStaysLimitedAfterItsHandler(t *testing.T) {
	l := new(bandwidth.Limiter)
	require.NoError(t, l.PutPlan("ann", bandwidth.Plan{MaxConns: 1}))
	s := httptest.NewServer(httplimit.Handler(l, ann, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		conn, buffers, err := http.NewResponseController(w).Hijack()
		require.NoError(t, err)
		go func() {
			defer conn.Close()
			_, _ = io.Copy(conn, buffers)
		}()
	})))
	defer s.Close()
	conn, err := net.Dial("tcp", s.Listener.Addr().String())
	require.NoError(t, err)
	defer conn.Close()
	lines := bufio.NewReader(conn)
	for _, sent := range []string{"GET / HTTP/1.1\r\nHost: a\r\n\r\nearly\n", "late\n"} {
		_, err = io.WriteString(conn, sent)
		require.NoError(t, err)
		line, err := lines.ReadString('\n')
		require.NoError(t, err)
		assert.True(t, strings.HasSuffix(sent, line) && len(line) > 4, line)
	}
	assert.Equal(t, uint64(11), l.Stats().Write.Bytes)
	assert.Equal(t, 1, l.CloseClient("ann"))
}

func TestARequestThroughTheSameLimitersListenerIsChargedOnceAndToItsOwnClient(t *testing.T) {
	l, err := bandwidth.New(bandwidth.Config{Auto: true, ClientConns: 1, Client: func(net.Conn) string { return "prefix" }})
	require.NoError(t, err)
	require.NoError(t, l.PutPlan("ann", bandwidth.Plan{Write: queue.Plan{Suspended: true}, Quota: bandwidth.Quota{Bytes: int64(len(data))}}))
	user := func(r *http.Request) string { return r.URL.RawQuery }
	s := httptest.NewUnstartedServer(httplimit.Handler(l, user, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(data) })))
	s.Listener, s.EnableHTTP2 = l.Listener(s.Listener), true
	s.StartTLS()
	defer s.Close()
	written := func(client string) uint64 {
		stats, _ := l.Client(client)
		return stats.Write.Bytes
	}
	done := make(chan reply)
	go func() { done <- call(t.Context(), s.Client(), http.MethodGet, s.URL+"?ann", nil) }()
	eventually(t, func() bool { return l.Stats().Write.Waiting == 1 })

	guest := call(t.Context(), s.Client(), http.MethodGet, s.URL, nil)
	assert.Equal(t, data, guest.body)
	assert.InDelta(t, len(data)+2000, written("prefix"), 2000, "with the handshake")
	assert.Zero(t, written("ann"))

	require.NoError(t, l.SetPlan("ann", queue.Plan{}))
	assert.Equal(t, data, (<-done).body)
	assert.Equal(t, uint64(len(data)), written("ann"))
	assert.Equal(t, http.StatusTooManyRequests, call(t.Context(), s.Client(), http.MethodGet, s.URL+"?ann", nil).status)

	require.NoError(t, l.SetPlans("prefix", queue.Plan{}, queue.Plan{Suspended: true}))
	go func() { done <- call(t.Context(), s.Client(), http.MethodGet, s.URL, nil) }()
	eventually(t, func() bool { return l.Stats().Write.Waiting == 1 })
	assert.Equal(t, http.StatusTooManyRequests, call(t.Context(), s.Client(), http.MethodGet, s.URL, nil).status, "a second guest at once")
	l.RemovePlan("prefix")
	assert.Equal(t, data, (<-done).body)
}

func TestLargeBodiesAtOnceAreNotChargedToTheirConnection(t *testing.T) {
	l, large := new(bandwidth.Limiter), make([]byte, 3<<20)
	s := httptest.NewUnstartedServer(httplimit.Handler(l, ann, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		_, _ = w.Write(large)
	})))
	s.Listener, s.EnableHTTP2 = l.Listener(s.Listener), true
	s.StartTLS()
	defer s.Close()
	post := func(body []byte) {
		assert.NoError(t, call(t.Context(), s.Client(), http.MethodPost, s.URL, bytes.NewReader(body)).err)
	}
	post(nil)
	var posts sync.WaitGroup
	for range 8 {
		posts.Go(func() { post(large) })
	}
	posts.Wait()
	host, _ := l.Client("127.0.0.1")
	assert.Less(t, host.Read.Bytes+host.Write.Bytes, uint64(10_000), "the handshake")
}

func TestAnUploadThatIsNotReadIsNotAskedFor(t *testing.T) {
	s := httptest.NewServer(httplimit.Handler(new(bandwidth.Limiter), nil, http.NotFoundHandler()))
	defer s.Close()
	conn, err := net.Dial("tcp", s.Listener.Addr().String())
	require.NoError(t, err)
	defer conn.Close()
	_, err = io.WriteString(conn, "POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 9\r\n\r\n")
	require.NoError(t, err)
	require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	line, err := bufio.NewReader(conn).ReadString('\n')
	require.NoError(t, err)
	assert.Contains(t, line, "404")
}

type discard struct{ http.ResponseWriter }

func (discard) Write(p []byte) (int, error) { return len(p), nil }

func BenchmarkRequest(b *testing.B) {
	handler := httplimit.Handler(new(bandwidth.Limiter), nil, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(data[:2000]) }))
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	b.ReportAllocs()
	for b.Loop() {
		handler.ServeHTTP(discard{}, r)
	}
}
