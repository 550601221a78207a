package bandwidth_test

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/httplimit"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

// A member is a client or a tenant of the fluid model, with rates in Mbit/s.
type member struct {
	name                   string
	cap, guarantee, weight float64
	clients                []*member // of a tenant
	gets                   float64
	meters                 []*meter
}

// most returns what m could use.
func (m *member) most() float64 {
	most := math.Inf(1)
	if m.clients != nil {
		most = 0
	}
	for _, c := range m.clients {
		most += c.most()
	}
	if m.cap > 0 {
		return min(most, m.cap)
	}
	return most
}

// divide raises a level until the rate is gone. Levels below zero meet part of the guarantees.
func divide(rate float64, members []*member) {
	low, high := -1.0, rate
	for range 60 {
		level, total := (low+high)/2, 0.0
		for _, m := range members {
			m.gets = min(m.most(), m.guarantee*min(1+level, 1)+max(level, 0)*m.weight)
			total += m.gets
		}
		if total > rate {
			high = level
		} else {
			low = level
		}
	}
	for _, m := range members {
		divide(m.gets, m.clients)
	}
}

func drawMember(random *rand.Rand, name string, rate float64) *member {
	m := &member{name: name, weight: float64(1 + random.IntN(3))}
	if random.IntN(3) == 0 {
		m.cap = rate * (0.05 + 0.4*random.Float64())
	}
	if random.IntN(3) == 0 { // those of a tenant's clients often exceed its share
		m.guarantee = cmp.Or(m.cap, 0.3*rate) * random.Float64()
	}
	return m
}

func (m *member) plan(tenant string) bandwidth.Plan {
	p := queue.Plan{Cap: queue.Rate(m.cap * 1e6), Guarantee: queue.Rate(m.guarantee * 1e6), Weight: int(m.weight)}
	return bandwidth.Plan{Read: p, Write: p, Tenant: tenant}
}

type meteredResponse struct {
	http.ResponseWriter
	to *meter
}

func (w meteredResponse) Write(p []byte) (int, error) { return w.to.Write(p) }

// transfer starts an endless download or upload through the middleware.
func (r *rig) transfer(client string, upload bool) *meter {
	m := new(meter)
	handler := httplimit.Handler(r.Limiter, func(*http.Request) string { return client }, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if upload {
			_, _ = io.Copy(m, r.Body)
		} else {
			_, _ = io.Copy(w, endless{})
		}
	}))
	r.open = append(r.open, closer(func() { r.CloseClient(client) }))
	r.running.Go(func() {
		handler.ServeHTTP(meteredResponse{httptest.NewRecorder(), m}, httptest.NewRequest(http.MethodPost, "/", endless{}))
	})
	return m
}

// Each seed draws a rate, tenants and plans, and for each client some streams, requests,
// datagrams and tunnelled packets, all in one direction and each wanting more than it can get.
func TestAnyMixOfProtocolsGetsTheFluidModelsShares(t *testing.T) {
	seeds := uint64(12)
	if testenv.Full() {
		seeds = 300
	}
	var errs []float64
	for seed := range seeds {
		errs = append(errs, compareMix(t, rand.New(rand.NewPCG(firstMixSeed+seed, 0)))...)
	}
	slices.Sort(errs)
	within, _ := slices.BinarySearch(errs, 0.05)
	t.Logf("%d of %d clients are within 5 %%, and the worst is off by %.1f %%", within, len(errs), 100*slices.Max(errs))
	assert.LessOrEqual(t, len(errs)-within, len(errs)/1000, "the aim is none, and one small share is known to miss it")
}

const firstMixSeed = 5000

// compareMix returns each client's error, as a fraction.
func compareMix(t *testing.T, random *rand.Rand) (errs []float64) {
	rate, upload := 4*math.Pow(25, random.Float64()), random.IntN(2) == 0
	least := rate / 50 // the error of a client that is due less, or nothing, is a part of this
	var top, clients []*member
	all := plans{}
	for i := range 1 + random.IntN(4) {
		m := drawMember(random, fmt.Sprint("top", i), rate)
		top, all[m.name] = append(top, m), m.plan("")
		for j := range random.IntN(4) {
			c := drawMember(random, fmt.Sprint(m.name, "/", j), rate)
			m.clients, all[c.name] = append(m.clients, c), c.plan(m.name)
		}
		if clients = append(clients, m.clients...); m.clients == nil {
			clients = append(clients, m)
		}
	}
	divide(rate, top)

	nameOf := func(addr netip.Addr) string { return clients[addr.As4()[2]].name }
	config := bandwidth.Config{
		Read: queue.Rate(rate * 1e6), Write: queue.Rate(rate * 1e6),
		PacketClient: func(addr net.Addr) string { return nameOf(addr.(*net.UDPAddr).AddrPort().Addr()) },
	}
	simulate(t, config, func(r *rig) {
		require.NoError(t, r.ReplacePlans(all))
		socket, tunnel := r.socket(), r.tunnel(func(addr netip.Addr) (string, netip.Addr) { return nameOf(addr), addr })
		for i, c := range clients {
			for j := range 1 + random.IntN(4) {
				host := netip.AddrFrom4([4]byte{10, 0, byte(i), byte(1 + j)})
				size, offered := 200+random.IntN(1200), queue.Rate(max(c.gets, least)*(1.2+random.Float64())*1e6)
				var m *meter
				switch kind := random.IntN(4); {
				case kind == 0 && upload:
					m = r.upload(c.name, 1+random.IntN(5), 32<<10)
				case kind == 0:
					m = r.download(c.name, 1+random.IntN(5), 32<<10)
				case kind == 1:
					m = r.transfer(c.name, upload)
				case kind == 2:
					m = r.offer(socket, host, upload, size, offered)
				default:
					m = r.offer(tunnel, host, upload, size, offered)
				}
				c.meters = append(c.meters, m)
			}
		}
		time.Sleep(time.Second)
		var meters []*meter
		for _, c := range clients {
			meters = append(meters, c.meters...)
		}
		span := 4 * time.Second
		for _, c := range clients { // one packet more or less must not look like an error
			span = max(span, queue.Rate(max(c.gets, least)*1e6).Time(100*1500))
		}
		got := rates(span, meters...)
		for _, c := range clients {
			var sum float64
			for range c.meters {
				sum, got = sum+got[0], got[1:]
			}
			errs = append(errs, math.Abs(sum-c.gets)/max(c.gets, least))
		}
	})
	return errs
}
