package main

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/httplimit"
	"github.com/aqm/aqm/examples/internal/instack"
)

// A repeater reads the answers to one request after another.
type repeater struct {
	server *httptest.Server
	body   io.ReadCloser
}

func (r *repeater) Read(p []byte) (int, error) {
	if r.body == nil {
		response, err := r.server.Client().Get(r.server.URL) //nolint:bodyclose // It is closed at its end.
		if err != nil {
			return 0, err
		}
		r.body = response.Body
	}
	n, err := r.body.Read(p)
	if errors.Is(err, io.EOF) {
		err, r.body = r.body.Close(), nil
	}
	return n, err
}

type full struct{}

func (full) Write([]byte) (int, error) { return 0, io.ErrShortWrite }

func BenchmarkUnderALimiter(b *testing.B) {
	for _, c := range []struct {
		name string
		size int
	}{{"`http.Server`, responses of 4 MB", 4 << 20}, {"`http.Server`, responses of 2 KB", 2 << 10}} {
		b.Run(c.name, func(b *testing.B) {
			data := make([]byte, c.size)
			instack.CompareLimiter(b, c.name, 1, func(_ *testing.B, ends [2]*bandwidth.Limiter) (io.Writer, io.Reader, func()) {
				var handler http.Handler = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(data) })
				if l := ends[0]; l != nil {
					handler = httplimit.Handler(l, nil, handler)
				}
				s := httptest.NewServer(handler)
				return full{}, &repeater{server: s}, s.Close
			})
		})
	}
}
