// Httpproxy is a reverse proxy that protects its backend with package admit, under
// twice the load that the backend can bear. The glue is in proxy.go.
package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"time"

	vegeta "github.com/tsenart/vegeta/v12/lib"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/examples/internal/overload"
)

func main() { server.Main() }

var server = overload.Server{
	Gated: func(o overload.Options, gate *admit.Gate) (overload.Result, error) {
		return run(o, func(backend *url.URL) http.Handler { return gatedProxy(backend, gate) })
	},
	Plain: func(o overload.Options, slots overload.Semaphore) (overload.Result, error) {
		return run(o, func(backend *url.URL) http.Handler {
			proxy := reverseProxy(backend)
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				release, err := slots.AcquireReporting(r.Context(), "")
				if err == nil {
					defer release(false)
					proxy.ServeHTTP(w, r)
				}
			})
		})
	},
}

func run(o overload.Options, proxyTo func(*url.URL) http.Handler) (overload.Result, error) {
	backend := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		time.Sleep(o.Work)
	}))
	defer backend.Close()
	address, err := url.Parse(backend.URL)
	if err != nil {
		return overload.Result{}, err
	}
	var protocols http.Protocols
	protocols.SetHTTP1(!o.HTTP2)
	protocols.SetUnencryptedHTTP2(o.HTTP2)
	front := httptest.NewUnstartedServer(proxyTo(address))
	front.Config.Protocols = &protocols
	front.Start()
	defer front.Close()
	post := vegeta.Target{Method: http.MethodPost, URL: front.URL, Body: make([]byte, o.Upload)}
	return overload.Offer(o, post, &protocols, func(r *vegeta.Result) bool {
		return r.Code == http.StatusServiceUnavailable && r.Headers.Get("Retry-After") != ""
	}), nil
}
