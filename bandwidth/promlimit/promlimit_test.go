package promlimit_test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/promlimit"
)

// scraper returns a function that scrapes one metric, by its label values with spaces between.
func scraper(t *testing.T, l *bandwidth.Limiter, most int) func(name string) map[string]float64 {
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(promlimit.New(l, most))
	return func(name string) map[string]float64 {
		families, err := registry.Gather()
		require.NoError(t, err)
		values := map[string]float64{}
		for _, family := range families {
			if family.GetName() != "aqm_"+name {
				continue
			}
			for _, metric := range family.GetMetric() {
				var labels []string
				for _, label := range metric.GetLabel() {
					labels = append(labels, label.GetValue())
				}
				values[strings.Join(labels, " ")] = metric.GetCounter().GetValue() + metric.GetGauge().GetValue()
			}
		}
		return values
	}
}

func visit(t *testing.T, l *bandwidth.Limiter, client string, bytes int) {
	w := l.Writer(io.Discard, client)
	defer w.Close()
	_, err := w.Write(make([]byte, bytes))
	require.NoError(t, err)
}

func TestLabelsAreBoundedAndGoToThoseWhoMatter(t *testing.T) {
	l := new(bandwidth.Limiter)
	scrape := scraper(t, l, 2)
	for i := 1; i <= 50; i++ {
		visit(t, l, fmt.Sprint(i), i)
	}
	require.Equal(t, map[string]float64{"49": 0, "50": 0}, scrape("client_connections"))
	visit(t, l, "1", 1000)
	defer l.Writer(io.Discard, "connected").Close()
	require.Equal(t, map[string]float64{"connected": 1, "50": 0}, scrape("client_connections"))
	assert.EqualValues(t, 49, scrape("limiter_left_out")["clients"])
	assert.EqualValues(t, 50*51/2+1000, scrape("limiter_bytes_total")["write"])
	assert.Empty(t, scraper(t, l, -1)("client_connections"))
}

func TestEachNameHasALabelOfItsOwn(t *testing.T) {
	l := new(bandwidth.Limiter)
	long := strings.Repeat("é", 5000)
	names := []string{"", `""`, "\xff", "\xfe", `"\xff"`, `\xff`, "\ufffd", "a\x00\n\\", long, long + "x", "x" + long}
	for _, name := range names {
		visit(t, l, name, 1)
	}
	got := scraper(t, l, 100)("client_connections")
	require.Len(t, got, len(names))
	for label := range got {
		assert.Less(t, len(label), 600)
	}
}

func TestACounterOutlivesTheForgettingOfItsClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := new(bandwidth.Limiter)
		scrape := scraper(t, l, 10)
		visit(t, l, "ann", 100)
		require.EqualValues(t, 100, scrape("client_bytes_total")["ann write"])
		time.Sleep(time.Hour)
		require.Empty(t, l.Clients())
		visit(t, l, "ann", 7)
		require.EqualValues(t, 107, scrape("client_bytes_total")["ann write"])
	})
}

func TestACounterOutlivesAWriteThatFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := new(bandwidth.Limiter)
		scrape := scraper(t, l, 10)
		unread, stalled := io.Pipe()
		w := l.Writer(stalled, "ann")
		defer w.Close()
		go func() { _, _ = w.Write(make([]byte, 100)) }()
		synctest.Wait()
		require.EqualValues(t, 100, scrape("limiter_bytes_total")["write"])
		unread.Close()
		synctest.Wait()
		require.Zero(t, l.Stats().Write.Bytes)
		require.EqualValues(t, 100, scrape("client_bytes_total")["ann write"])
		visit(t, l, "ann", 130)
		require.EqualValues(t, 130, scrape("client_bytes_total")["ann write"])
		require.EqualValues(t, 130, scrape("limiter_bytes_total")["write"])
	})
}

func TestTenantsAndQuotas(t *testing.T) {
	l := new(bandwidth.Limiter)
	require.NoError(t, l.ReplacePlans(map[string]bandwidth.Plan{"office": {}, "ann": {Tenant: "office", Quota: bandwidth.Quota{Bytes: 10}}}))
	visit(t, l, "ann", 10)
	scrape := scraper(t, l, 10)
	assert.Equal(t, map[string]float64{"ann office": 1}, scrape("client_tenant_info"))
	assert.Equal(t, map[string]float64{"ann": 10}, scrape("client_quota_used_bytes"))
	assert.Equal(t, map[string]float64{"ann": 1}, scrape("client_over_quota"))
}

func TestPathsAreBoundedToo(t *testing.T) {
	l, err := bandwidth.New(bandwidth.Config{Auto: true})
	require.NoError(t, err)
	end, _ := net.Pipe()
	defer l.Conn(end).Close()
	assert.Equal(t, map[string]float64{`write "" not supported`: 1}, scraper(t, l, 1)("path_state"))
	assert.Empty(t, scraper(t, l, 0)("path_state"))
	assert.EqualValues(t, 1, scraper(t, l, 0)("limiter_left_out")["paths"])
}
