package admit_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/admit"
)

// patience bounds the waits of tests on the real clock.
const patience = time.Minute

// occupy takes a slot.
func occupy(t *testing.T, g *admit.Gate) (release func()) {
	release, err := g.Acquire(t.Context())
	require.NoError(t, err)
	return release
}

// An uploads is an HTTP/2 server with one slot, which answers with the hash of the
// body.
type uploads struct {
	*httptest.Server
	gate *admit.Gate
}

func newUploads(t *testing.T) *uploads {
	u := &uploads{gate: newGate(t, admit.Config{Concurrency: 1, MaxWait: time.Hour})}
	u.Server = httptest.NewUnstartedServer(u.gate.Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		hash := sha256.New()
		if _, err := io.Copy(hash, r.Body); err == nil {
			_, _ = w.Write(hash.Sum(nil))
		}
	}), admit.HandlerConfig{}))
	u.EnableHTTP2 = true
	u.StartTLS()
	t.Cleanup(u.Close)
	return u
}

// post sends random bytes once start is closed, and gives the status.
func (u *uploads) post(t *testing.T, size int, start <-chan struct{}) <-chan int {
	body := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(body)
	status := make(chan int, 1)
	go func() {
		defer close(status)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		r, _ := http.NewRequestWithContext(ctx, http.MethodPost, u.URL, io.MultiReader(pause(start), bytes.NewReader(body)))
		answer, err := u.Client().Do(r)
		if !assert.NoError(t, err) {
			return
		}
		defer answer.Body.Close()
		assert.Equal(t, 2, answer.ProtoMajor)
		if got, _ := io.ReadAll(answer.Body); answer.StatusCode == http.StatusOK {
			want := sha256.Sum256(body)
			assert.Equal(t, want[:], got)
		}
		status <- answer.StatusCode
	}()
	return status
}

// A pause is an empty reader that ends when it is closed, or at once if it is nil.
type pause <-chan struct{}

func (p pause) Read([]byte) (int, error) {
	if p != nil {
		<-p
	}
	return 0, io.EOF
}

func (u *uploads) await(t *testing.T, waiting int) {
	require.Eventually(t, func() bool { s := u.gate.Stats(); return s.Running == 1 && s.Waiting == waiting }, time.Minute, ms)
}

func TestAWaitingUploadDoesNotBlockARunningOne(t *testing.T) {
	u, start := newUploads(t), make(chan struct{})
	running := u.post(t, 4<<20, start)
	u.await(t, 0)
	waiting := u.post(t, 4<<20+1, nil)
	slow := u.post(t, 100, start)
	u.await(t, 2)
	time.Sleep(50 * ms) // for the waiting body to fill the connection's window
	close(start)
	assert.Equal(t, []int{200, 200, 200}, []int{<-running, <-waiting, <-slow})
}

func TestWaitingUploadsTakeBoundedMemory(t *testing.T) {
	u, start := newUploads(t), make(chan struct{})
	running := u.post(t, 4<<20, start)
	u.await(t, 0)
	assert.Equal(t, http.StatusServiceUnavailable, <-u.post(t, 66<<20, nil))
	waiting := u.post(t, 1<<20, nil)
	u.await(t, 1)
	close(start)
	assert.Equal(t, []int{200, 200}, []int{<-running, <-waiting}, "the refused body's room is free again")
	requireBalanced(t, u.gate.Stats())
}

// zeros is an endless body that counts what is read of it.
type zeros struct{ read atomic.Int64 }

func (z *zeros) Read(p []byte) (int, error) {
	z.read.Add(int64(len(p)))
	return len(p), nil
}

func TestAFullBudgetCostsTheLowestPriority(t *testing.T) {
	inBubble(t, admit.Config{}, func(t *testing.T, g *admit.Gate) {
		h := g.Handler(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}), admit.HandlerConfig{})
		post := func(p admit.Priority, size int64) <-chan int {
			r := httptest.NewRequestWithContext(admit.WithPriority(t.Context(), p), http.MethodPost, "/", io.LimitReader(new(zeros), size))
			r.ProtoMajor = 2
			status := make(chan int, 1)
			go func() {
				w := httptest.NewRecorder()
				h.ServeHTTP(w, r)
				status <- w.Code
			}()
			synctest.Wait()
			return status
		}
		release := occupy(t, g)
		larger, smaller, critical := post(admit.Sheddable, 23<<20), post(admit.Sheddable, 11<<20), post(admit.Critical, 31<<20)
		release()
		assert.Equal(t, []int{503, 200, 200}, []int{<-larger, <-smaller, <-critical})
	})
}

// A pipeListener accepts the ends of in-memory connections.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	conn, open := <-l
	if !open {
		return nil, net.ErrClosed
	}
	return conn, nil
}

func (l pipeListener) Close() error { close(l); return nil }

func (pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

func TestARefusedUploadIsNotToldToContinue(t *testing.T) {
	inBubble(t, admit.Config{MaxWait: 500 * ms}, func(t *testing.T, g *admit.Gate) {
		var protocols http.Protocols
		protocols.SetUnencryptedHTTP2(true)
		listener := make(pipeListener, 1)
		server := http.Server{Handler: g.Handler(http.NotFoundHandler(), admit.HandlerConfig{}), Protocols: &protocols}
		go server.Serve(listener) //nolint:errcheck // Close ends it
		defer server.Close()
		transport := http.Transport{Protocols: &protocols, ExpectContinueTimeout: time.Second}
		transport.DialContext = func(context.Context, string, string) (net.Conn, error) {
			near, far := net.Pipe()
			listener <- far
			return near, nil
		}

		defer occupy(t, g)()
		var body zeros
		r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://example.com", io.LimitReader(&body, 4<<20))
		require.NoError(t, err)
		r.ContentLength = 4 << 20
		r.Header.Set("Expect", "100-continue")
		answer, err := transport.RoundTrip(r)
		require.NoError(t, err)
		defer answer.Body.Close()
		assert.Equal(t, http.StatusServiceUnavailable, answer.StatusCode)
		assert.Zero(t, body.read.Load())
	})
}
