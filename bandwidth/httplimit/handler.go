// Package httplimit limits the bandwidth of HTTP requests, by a client that is named
// from each request:
//
//	handler = httplimit.Handler(limiter, userOf, handler)
//
// It serves HTTP/1, 2 and 3 alike. It is apart from package bandwidth so that
// programs without HTTP do not link net/http.
package httplimit

import (
	"errors"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/aqm/aqm/bandwidth"
)

// Handler returns a handler whose request bodies draw on the limiter's Read budget, and
// whose response bodies draw on Write. Each request counts as one connection of the client
// that the function names. If that is nil or returns "", the client is the remote IP address.
//
// A client that has used up its quota, or has too many requests open, is answered with 429.
// A wait for a turn ends within a moment of the request's context. A response that was cut
// short by either is broken off, so that the client cannot take it for whole.
//
// The ResponseWriter keeps Flush, Hijack, sendfile and all of http.ResponseController, and
// a hijacked connection stays limited.
//
// The same limiter may also wrap the server's TCP Listener or PacketConn, as Config.Auto needs.
// A request's bytes are then still charged once, and one with no name has its connection's
// client. Handler finds the connection by RemoteAddr, so nothing before it may rewrite that.
func Handler(limiter *bandwidth.Limiter, client func(*http.Request) string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var name string
		if client != nil {
			name = client(r)
		}
		cut := serve(limiter, name, next, w, r)
		if cut && r.Context().Value(http.LocalAddrContextKey) != nil { // a server is there to recover
			panic(http.ErrAbortHandler)
		}
	})
}

// serve runs the handler under the limiter, and reports whether that cut the response short.
func serve(limiter *bandwidth.Limiter, client string, next http.Handler, w http.ResponseWriter, r *http.Request) bool {
	limited := &response{ResponseWriter: w, limiter: limiter, bare: bare{w: w, r: r}}
	conn, err := limiter.ClientConn(&limited.bare, client)
	if err != nil {
		refuse(w, err)
		return false
	}
	limited.conn = conn
	defer limited.finish()
	original := r
	if r.ProtoMajor >= 3 { // elsewhere the deadlines that bare.Close sets end the context
		r = r.WithContext(limited.bare.cancellable())
	}
	if r.Body != nil && r.Body != http.NoBody {
		r = new(*r) // the server looks at the type of the original's Body
		r.Body = body{conn, original.Body}
	}
	if r != original { // the server cleans up the original's form
		defer func() { original.MultipartForm, original.Pattern = r.MultipartForm, r.Pattern }()
	}
	next.ServeHTTP(limited.writer(), r)
	return limited.bare.cut.Load()
}

func refuse(w http.ResponseWriter, err error) {
	text := "too many requests at once"
	if over, ok := errors.AsType[*bandwidth.QuotaError](err); ok {
		text = "the quota is used up"
		if !over.Until.IsZero() {
			w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(max(time.Until(over.Until), 0).Seconds()))))
		}
	}
	http.Error(w, text, http.StatusTooManyRequests)
}

// A body is a request's, limited.
type body struct {
	conn     *bandwidth.Conn
	original interface{ Close() error }
}

func (b body) Read(p []byte) (int, error) { return b.conn.Read(p) }
func (b body) Close() error               { return b.original.Close() }
