// Prometheus serves the metrics of two Links while they run, and prints the last
// scrape. The glue is in collector.go, and for each peer in peers.go.
package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/aqm/aqm/examples/internal/harness"
)

func main() {
	o := harness.Flags("auto peers")
	registry := prometheus.NewRegistry()
	server := httptest.NewServer(promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	log.Printf("metrics are at %s/metrics", server.URL)
	harness.Compare(o, watched(registry, "plain"), watched(registry, "managed"))
	if err := scrape(os.Stdout, server.URL+"/metrics"); err != nil {
		log.Fatal(err)
	}
}

func watched(registry prometheus.Registerer, name string) harness.Run {
	return func(o harness.Options) (harness.Result, error) {
		l, err := harness.NewLink[[]byte](harness.Options{Spec: o.Spec})
		if err != nil {
			return harness.Result{}, err
		}
		if err := registry.Register(newCollector(name, l)); err != nil {
			return harness.Result{}, err
		}
		if plans := l.Plans(); plans != nil {
			if err := registry.Register(newPeerCollector(name, plans, func(group uint32) string { return fmt.Sprint(group) })); err != nil {
				return harness.Result{}, err
			}
		}
		return harness.PumpLink(o, l), nil
	}
}

func scrape(w io.Writer, url string) error {
	response, err := http.Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, err = io.Copy(w, response.Body)
	return err
}
