package admit

import (
	"net/http"
	"strconv"
	"time"
)

// HandlerConfig describes the middleware.
type HandlerConfig struct {
	// Tenant names a request's tenant, for Config.Fair. It should be something
	// that a client cannot choose freely, such as an authenticated account.
	Tenant func(*http.Request) string
	// Priority gives a request its priority, in place of its context's. Clients
	// should not be able to choose it either.
	Priority func(*http.Request) Priority
	// RetryAfter is when a refused client is told to try again, rounded up to
	// whole seconds. The default, and the least, is one.
	RetryAfter time.Duration
}

// Handler returns a handler that runs next inside the Gate. A request that is
// not admitted gets 503 Service Unavailable with Retry-After. The slot is freed
// when next returns or panics.
//
// Under Config.Adaptive, a request counts as failed if next panics or answers with a
// status of 500 or more, or if its context ends first. To see the status, the handler
// wraps the ResponseWriter, keeping its optional interfaces. An http.MaxBytesReader inside
// still fails at its limit, but can no longer ask the server to close the connection.
//
// Over HTTP/2 and later, the body of a waiting request is read into memory, so that
// it does not hold up the others on its connection. The handler keeps up to 64 MiB
// in all. Beyond that, it refuses the largest waiting upload of the lowest priority.
// An outer middleware's wrapper of such a body is thus read from another goroutine.
func (g *Gate) Handler(next http.Handler, c HandlerConfig) http.Handler {
	retryAfter := strconv.FormatInt(int64((max(c.RetryAfter, 1)-1)/time.Second)+1, 10)
	uploads := &uploads{waiting: map[*readAhead]bool{}}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var tenant string
		if c.Tenant != nil {
			tenant = c.Tenant(r)
		}
		ctx := r.Context()
		if c.Priority != nil {
			ctx = WithPriority(ctx, c.Priority(r))
		}
		var body *readAhead
		finish, err := g.acquire(ctx, tenant, func(refuse func()) {
			if r.ProtoMajor >= 2 && r.ContentLength != 0 && r.Body != nil {
				body = uploads.start(r, priorityOf(ctx), refuse)
			}
		})
		if body != nil {
			defer body.free()
			body.stop()
		}
		if err != nil {
			w.Header().Set("Retry-After", retryAfter)
			http.Error(w, http.StatusText(http.StatusServiceUnavailable), http.StatusServiceUnavailable)
			return
		}
		status, returned := &statusWriter{ResponseWriter: w}, false
		defer func() { finish(outcome{reported: true, failed: !returned || status.failed.Load() || ctx.Err() != nil}) }()
		if g.tuner != nil {
			w = status.withInterfaces()
		}
		next.ServeHTTP(w, r)
		returned = true
	})
}
