package admit_test

import (
	"bytes"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/admit"
)

// A probe is a request, and a handler that writes down what it sees of it.
type probe struct {
	request func(*http.Request)
	handler func(seen io.Writer, w http.ResponseWriter, r *http.Request)
}

func withBody(contentType, body string) func(*http.Request) {
	return func(r *http.Request) {
		r.Header.Set("Content-Type", contentType)
		r.Body = io.NopCloser(strings.NewReader(body))
	}
}

func probes() map[string]probe {
	var form bytes.Buffer
	parts := multipart.NewWriter(&form)
	file, _ := parts.CreateFormFile("file", "name")
	_, _ = file.Write(make([]byte, 100_000))
	_ = parts.Close()
	text := withBody("text/plain", strings.Repeat("x", 100_000))

	return map[string]probe{
		"multipart": {withBody(parts.FormDataContentType(), form.String()), func(seen io.Writer, _ http.ResponseWriter, r *http.Request) {
			fmt.Fprint(seen, r.ParseMultipartForm(10), r.MultipartForm.File["file"][0].Size)
		}},
		"trailers": {func(r *http.Request) {
			text(r)
			r.Trailer = http.Header{"Checksum": {"42"}}
		}, func(seen io.Writer, _ http.ResponseWriter, r *http.Request) {
			before := r.Clone(r.Context()).Trailer
			n, err := io.Copy(io.Discard, r.Body)
			fmt.Fprint(seen, before, n, err, r.Trailer)
		}},
		"closed body": {text, func(seen io.Writer, _ http.ResponseWriter, r *http.Request) {
			fmt.Fprint(seen, r.Body.Close())
			n, err := r.Body.Read(make([]byte, 1))
			fmt.Fprint(seen, n, err == nil, err == io.EOF) // HTTP/2's own error is not exported
		}},
		"form above ParseForm's own limit": {withBody("application/x-www-form-urlencoded", "a="+strings.Repeat("x", 10<<20)),
			func(seen io.Writer, _ http.ResponseWriter, r *http.Request) {
				fmt.Fprint(seen, r.ParseForm(), len(r.Form.Get("a")))
			}},
		"writer": {text, func(seen io.Writer, w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			_, pushes := w.(http.Pusher)
			_, hijacks := w.(http.Hijacker)
			_, notifies := w.(interface{ CloseNotify() <-chan bool })
			control := http.NewResponseController(w)
			var deadline time.Time
			fmt.Fprint(seen, pushes, hijacks, notifies, control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline), control.EnableFullDuplex())
			_, controls := w.(interface {
				SetReadDeadline(time.Time) error
				SetWriteDeadline(time.Time) error
				EnableFullDuplex() error
			})
			fmt.Fprint(seen, controls)
			w.WriteHeader(http.StatusBadGateway)
			_, _ = w.(io.StringWriter).WriteString("one")
			w.(http.Flusher).Flush()
			if hijacks { // over HTTP/1
				_, _ = w.(io.ReaderFrom).ReadFrom(strings.NewReader("two"))
			}
			fmt.Fprint(seen, control.Flush())
		}},
		"hijack": {func(*http.Request) {}, func(seen io.Writer, w http.ResponseWriter, _ *http.Request) {
			conn, _, err := http.NewResponseController(w).Hijack()
			fmt.Fprint(seen, err)
			if err == nil {
				_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nmine")
				conn.Close()
			}
		}},
	}
}

// observe returns what the handler, an outer handler and the client saw. With a Gate,
// the request waits for its slot.
func (p probe) observe(t *testing.T, http2 bool, g *admit.Gate) string {
	var seen strings.Builder
	mux := http.NewServeMux()
	mux.HandleFunc("POST /files/{name}", func(w http.ResponseWriter, r *http.Request) { p.handler(&seen, w, r) })
	var inner http.Handler = mux
	release := func() {}
	if g != nil {
		inner = g.Handler(mux, admit.HandlerConfig{})
		release = occupy(t, g)
	}
	served := make(chan struct{})
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer close(served)
		if r.Header.Get("Content-Type") == "application/x-www-form-urlencoded" {
			r.Body = http.MaxBytesReader(w, r.Body, 11<<20)
		}
		inner.ServeHTTP(w, r)
		fmt.Fprint(&seen, r.ProtoMajor, r.Pattern, r.PathValue("name"), r.Trailer)
	}))
	server.EnableHTTP2 = http2
	server.StartTLS()
	defer server.Close()

	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL+"/files/a", nil)
	require.NoError(t, err)
	p.request(r)
	if g != nil {
		go func() {
			defer release()
			assert.Eventually(t, func() bool { return g.Stats().Waiting == 1 }, patience, ms)
		}()
	}
	answer, err := server.Client().Do(r)
	require.NoError(t, err)
	defer answer.Body.Close()
	body, err := io.ReadAll(answer.Body)
	<-served
	return fmt.Sprint(seen.String(), answer.StatusCode, string(body), err)
}

func TestAHandlerCannotTellThatItsRequestWaited(t *testing.T) {
	temporary := t.TempDir()
	for _, name := range []string{"TMPDIR", "TMP"} {
		t.Setenv(name, temporary)
	}
	for name, p := range probes() {
		for _, http2 := range []bool{false, true} {
			t.Run(fmt.Sprint(name, "/http2=", http2), func(t *testing.T) {
				bare := p.observe(t, http2, nil)
				for _, c := range []admit.Config{{Concurrency: 1}, {Adaptive: true, MaxConcurrency: 1}} {
					c.MaxWait = patience
					assert.Equal(t, bare, p.observe(t, http2, newGate(t, c)))
				}
				assert.Eventually(t, func() bool {
					left, err := os.ReadDir(temporary)
					return err == nil && len(left) == 0
				}, patience, ms, "temporary files stay on disk")
			})
		}
	}
}
