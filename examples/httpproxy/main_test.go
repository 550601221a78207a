package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/examples/internal/overloadtest"
)

func TestShedsAtTwiceCapacity(t *testing.T) {
	for name, http2 := range map[string]bool{"HTTP1": false, "HTTP2": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			overloadtest.Sheds(t, server, http2)
		})
	}
}

func TestWhatAClientSees(t *testing.T) {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
	}))
	defer backend.Close()
	address, err := url.Parse(backend.URL)
	require.NoError(t, err)
	gate, err := admit.New(admit.Config{Concurrency: 1, Limit: 1, MaxWait: time.Hour})
	require.NoError(t, err)
	proxy := gatedProxy(address, gate)
	post := func() *httptest.ResponseRecorder {
		w := httptest.NewRecorder()
		proxy.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/", strings.NewReader("hello")))
		return w
	}

	release, err := gate.Acquire(t.Context())
	require.NoError(t, err)
	waiter := make(chan *httptest.ResponseRecorder)
	go func() { waiter <- post() }()
	require.Eventually(t, func() bool { return gate.Stats().Waiting == 1 }, time.Minute, time.Millisecond)
	refused := post()
	require.Equal(t, http.StatusServiceUnavailable, refused.Code)
	require.Equal(t, "1", refused.Header().Get("Retry-After"))
	release()
	require.Equal(t, "hello", (<-waiter).Body.String())
}
