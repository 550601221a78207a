package admit_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/admit"
)

func get(h http.Handler, path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w
}

func TestRefusalIs503WithRetryAfter(t *testing.T) {
	inBubble(t, admit.Config{Limit: 1}, func(t *testing.T, g *admit.Gate) {
		startMany(g, "", 2)
		for after, want := range map[time.Duration]string{-1: "1", 0: "1", time.Second: "1", 2001 * ms: "3"} {
			w := get(g.Handler(http.NotFoundHandler(), admit.HandlerConfig{RetryAfter: after}), "/")
			assert.Equal(t, http.StatusServiceUnavailable, w.Code)
			assert.Equal(t, want, w.Header().Get("Retry-After"))
		}
	})
}

func TestPanicFreesTheSlot(t *testing.T) {
	inBubble(t, admit.Config{}, func(t *testing.T, g *admit.Gate) {
		h := g.Handler(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic("oops") }), admit.HandlerConfig{})
		assert.PanicsWithValue(t, "oops", func() { get(h, "/") })
		assert.Zero(t, g.Stats().Running)
	})
}

func TestHandlerNamesTenants(t *testing.T) {
	inBubble(t, admit.Config{Fair: true}, func(t *testing.T, g *admit.Gate) {
		served := make(chan string, 4)
		h := g.Handler(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { served <- r.URL.Path }),
			admit.HandlerConfig{Tenant: func(r *http.Request) string { return r.URL.Path }})
		first := start(g, "")
		for _, path := range []string{"/a", "/a", "/a", "/b"} {
			go get(h, path)
			synctest.Wait()
		}
		first.release()
		assert.Equal(t, "/a/b/a/a", <-served+<-served+<-served+<-served)
	})
}

func TestClientThatHangsUpLeavesTheLine(t *testing.T) {
	g := newGate(t, admit.Config{Concurrency: 1})
	release, err := g.Acquire(t.Context())
	require.NoError(t, err)
	defer release()
	server := httptest.NewServer(g.Handler(http.NotFoundHandler(), admit.HandlerConfig{}))
	defer server.Close()

	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, server.URL, nil)
	require.NoError(t, err)
	go server.Client().Do(r) //nolint:errcheck // it is cancelled before any response
	require.Eventually(t, func() bool { return g.Stats().Waiting == 1 }, time.Minute, ms)
	hangUp()
	require.Eventually(t, func() bool { return g.Stats().Withdrawn == 1 }, time.Minute, ms)
}

func TestHandlerGivesPriorities(t *testing.T) {
	inBubble(t, admit.Config{}, func(t *testing.T, g *admit.Gate) {
		served := make(chan string, 2)
		h := g.Handler(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { served <- r.URL.Path }),
			admit.HandlerConfig{Priority: func(r *http.Request) admit.Priority {
				return map[string]admit.Priority{"/pay": admit.Critical}[r.URL.Path]
			}})
		first := start(g, "")
		for _, path := range []string{"/browse", "/pay"} {
			go get(h, path)
			synctest.Wait()
		}
		first.release()
		assert.Equal(t, "/pay/browse", <-served+<-served)
	})
}

// The handler's backend has 3 connections, and fails at once without one.
func TestHandlerReportsFailures(t *testing.T) {
	for name, fail := range map[string]func(http.ResponseWriter){
		"status": func(w http.ResponseWriter) { w.WriteHeader(http.StatusBadGateway) },
		"panic":  func(http.ResponseWriter) { panic(http.ErrAbortHandler) },
	} {
		synctest.Test(t, func(t *testing.T) {
			var busy atomic.Int32
			g := newGate(t, admit.Config{Adaptive: true})
			h := g.Handler(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				defer busy.Add(-1)
				if busy.Add(1) > 3 {
					fail(w)
					return
				}
				time.Sleep(55 * ms)
			}), admit.HandlerConfig{})
			var all sync.WaitGroup
			least := g.Stats().Concurrency
			for range 300 {
				all.Go(func() {
					defer func() { _ = recover() }()
					get(h, "/")
				})
				time.Sleep(10 * ms)
				least = min(least, g.Stats().Concurrency)
			}
			all.Wait()
			assert.Equal(t, 3, least, name)
		})
	}
}

func ExampleGate_Handler() {
	gate, err := admit.New(admit.Config{Concurrency: 64})
	if err != nil {
		log.Fatal(err)
	}
	hello := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "hello") })
	handler := gate.Handler(hello, admit.HandlerConfig{})

	w := httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	fmt.Println(w.Code, w.Body)
	// Output: 200 hello
}

func ExampleGate_Acquire() {
	gate, err := admit.New(admit.Config{Concurrency: 1, MaxWait: time.Millisecond})
	if err != nil {
		log.Fatal(err)
	}
	release, err := gate.Acquire(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	defer release()

	_, err = gate.Acquire(context.Background())
	fmt.Println(err)
	// Output: admit: overloaded
}
