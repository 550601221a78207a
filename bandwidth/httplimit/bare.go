package httplimit

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/bandwidth/internal/exchange"
)

// A bare is a request and its response as the server gave them, in the form of a connection.
type bare struct {
	exchange.Base
	w      http.ResponseWriter
	r      *http.Request
	client string
	cut    atomic.Bool // the Limiter has ended the response early

	mu       sync.Mutex
	cancel   context.CancelFunc // may be nil
	detached atomic.Bool        // the handler has returned or hijacked, so w may not be used
}

func (b *bare) Context() context.Context { return b.r.Context() }

func (b *bare) Ends() (localPort uint16, remote netip.AddrPort, tcp bool) {
	remote, _ = netip.ParseAddrPort(b.r.RemoteAddr) // zero after an error
	switch local := b.Context().Value(http.LocalAddrContextKey).(type) {
	case *net.TCPAddr:
		return local.AddrPort().Port(), remote, true
	case *net.UDPAddr:
		return local.AddrPort().Port(), remote, false
	}
	return 0, netip.AddrPort{}, true
}

func (b *bare) Name(client string) string {
	if client == "" {
		client = b.r.RemoteAddr
		if host, _, err := net.SplitHostPort(client); err == nil {
			client = host
		}
	}
	b.client = client
	return client
}

// discards reports whether what is written goes nowhere.
func (b *bare) discards() bool { return b.r.Method == http.MethodHead || b.detached.Load() }

// cancellable returns the request's context, which Close then ends too.
func (b *bare) cancellable() (ctx context.Context) {
	b.mu.Lock()
	defer b.mu.Unlock()
	ctx, b.cancel = context.WithCancel(b.Context())
	return ctx
}

func (b *bare) detach() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.detached.Store(true)
}

func (b *bare) Read(p []byte) (int, error) { return b.r.Body.Read(p) }

func (b *bare) Write(p []byte) (int, error) {
	if b.cut.Load() {
		return 0, net.ErrClosed
	}
	return b.w.Write(p)
}

func (b *bare) ReadFrom(r io.Reader) (int64, error) {
	if w, ok := b.w.(io.ReaderFrom); ok {
		return w.ReadFrom(r)
	}
	return exchange.Copy(b.w, r)
}

func (b *bare) SetReadDeadline(t time.Time) error {
	return http.NewResponseController(b.w).SetReadDeadline(t)
}

func (b *bare) SetWriteDeadline(t time.Time) error {
	return http.NewResponseController(b.w).SetWriteDeadline(t)
}

// Close breaks off a request that is still being served, as CloseClient does.
func (b *bare) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.detached.Load() {
		b.cut.Store(true)
		past := time.Unix(1, 0)
		_, _ = b.SetReadDeadline(past), b.SetWriteDeadline(past) // without them its next call fails
	}
	if b.cancel != nil {
		b.cancel()
	}
	return nil
}
