package proxy

import (
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/aqm/aqm/bandwidth/promlimit"
)

const (
	labelledClients = 1000
	// These keep scrapers from taking the file descriptors of clients.
	mostScrapers, scrapeTimeout = 4, 10 * time.Second
)

// An event is something that an operator may want an alert for.
type event string

const (
	tooManyConns event = "too_many_conns"
	overQuota    event = "over_quota"
	badHeader    event = "bad_header"
	failedDial   event = "dial_failed"
	idledOut     event = "idle_timeout"
	failedReload event = "reload_failed"
	failedSave   event = "save_failed"
)

func newEvents() *prometheus.CounterVec {
	events := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "aqm_proxy_events_total", Help: "Connections that were refused or cut, and upkeep that failed.",
	}, []string{"event"})
	for _, e := range []event{tooManyConns, overQuota, badHeader, failedDial, idledOut, failedReload, failedSave} {
		events.WithLabelValues(string(e)) // so that the first one shows as a rise
	}
	return events
}

func (p *Proxy) count(e event) { p.events.WithLabelValues(string(e)).Inc() }

// CountFailedReload notes in the metrics that a new Config could not be read or used.
func (p *Proxy) CountFailedReload() { p.count(failedReload) }

// MetricsAddr returns the address of the metrics, or nil.
func (p *Proxy) MetricsAddr() net.Addr {
	if p.metrics == nil {
		return nil
	}
	return p.metrics.Addr()
}

// serveMetrics starts serving, and returns the server for its caller to close.
func (p *Proxy) serveMetrics() *http.Server {
	registry := prometheus.NewRegistry()
	registry.MustRegister(promlimit.New(p.Limiter, labelledClients), p.events,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(p.storeMetrics()...)
	prometheus.WrapRegistererWithPrefix("server_", registry).MustRegister(promlimit.New(p.toServer, labelledClients))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	server := &http.Server{Handler: mux, ReadTimeout: scrapeTimeout, WriteTimeout: scrapeTimeout}
	server.SetKeepAlivesEnabled(false)
	go func() { _ = server.Serve(netutil.LimitListener(p.metrics, mostScrapers)) }() // it outlasts a lack of descriptors
	return server
}
