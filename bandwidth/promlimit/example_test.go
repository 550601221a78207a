package promlimit_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/promlimit"
	"github.com/aqm/aqm/queue"
)

func Example() {
	limiter, err := bandwidth.New(bandwidth.Config{Write: 100 * queue.Mbit})
	if err != nil {
		log.Fatal(err)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(promlimit.New(limiter, 1000))
	metrics := promhttp.HandlerFor(registry, promhttp.HandlerOpts{}) // serve it as /metrics

	download := limiter.Writer(io.Discard, "ann")
	defer download.Close()
	fmt.Fprint(download, "hello")

	page := httptest.NewRecorder()
	metrics.ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for line := range strings.Lines(page.Body.String()) {
		if strings.HasPrefix(line, "aqm_client_bytes_total") {
			fmt.Print(line)
		}
	}
	// Output:
	// aqm_client_bytes_total{client="ann",direction="read"} 0
	// aqm_client_bytes_total{client="ann",direction="write"} 5
}
