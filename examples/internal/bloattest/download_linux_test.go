package bloattest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/queue"
)

var downloadTime = flag.Duration("download", 20*time.Second, "the length of each run of the tables of downloads")

// A download is a load of HTTP clients behind half a second of FIFO. All of it is measured,
// from before the first handshake.
type download struct {
	name   string
	rate   queue.Rate
	rtt    time.Duration
	flows  int
	hosts  int   // if over one, they are evenly spread up to farthest
	object int64 // if set, each flow fetches objects of this size, each on a new connection
	http2  bool
	pauses bool // each reader stops for a second in every four

	options func(*bloat.Options)
	start   func(*testing.T, *bloat.Network)
	lead    time.Duration // from start to the downloads
}

const farthest = 200 * ms

// An outcome is what a download's user sees.
type outcome struct {
	mbps  float64
	added time.Duration // to the median ping
}

func (o outcome) String() string { return fmt.Sprintf("%.2f Mbit/s +%v", o.mbps, o.added.Round(ms)) }

func (d download) network(t *testing.T, cc string) *bloat.Network {
	o := bloat.Options{Rates: []queue.Rate{d.rate}, RTT: d.rtt, CC: cc, Buffer: int(d.rate / 2 / 8 / 1500)}
	for i := range max(d.hosts, 1) {
		o.Beyond = append(o.Beyond, (farthest-d.rtt)*time.Duration(i)/time.Duration(max(d.hosts-1, 1)))
	}
	if d.options != nil {
		d.options(&o)
	}
	n := Network(t, o)
	setDevices(t, n, unix.SIOCSIFTXQLEN, 10_000) // or a burst is lost before it reaches the FIFO
	return n
}

// setDevices gives both ends of the network's link a setting.
func setDevices(t *testing.T, n *bloat.Network, setting uint, value uint32) {
	request, err := unix.NewIfreq(bloat.FirstDevice)
	require.NoError(t, err)
	request.SetUint32(value)
	for _, inside := range []func(func() error) error{n.Server, n.Client} {
		require.NoError(t, inside(func() error {
			fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
			if err != nil {
				return err
			}
			defer unix.Close(fd)
			return unix.IoctlIfreq(fd, setting, request)
		}))
	}
}

// run measures the download through a Limiter, or with none for a nil Config.
func (d download) run(t *testing.T, cc string, config *bandwidth.Config) outcome {
	n := d.network(t, cc)
	var urls []string
	for i := range n.Beyond {
		urls = append(urls, serveZeros(t, n, bloat.HostAddr(i))+strconv.FormatInt(cmp.Or(d.object, math.MaxInt64), 10))
	}
	transport := &http.Transport{DialContext: dialFrom(n), DisableKeepAlives: !d.http2}
	if d.http2 {
		transport.Protocols = new(http.Protocols)
		transport.Protocols.SetUnencryptedHTTP2(true)
		transport.MaxConnsPerHost = 1
	}
	defer transport.CloseIdleConnections()
	if config != nil {
		limiter, err := bandwidth.New(*config)
		require.NoError(t, err)
		transport.DialContext = limiter.Dialer(transport.DialContext)
	}

	before, stop := context.WithTimeout(t.Context(), d.rtt+time.Second)
	defer stop()
	idle := pings(before, t, n)
	if d.start != nil {
		d.start(t, n)
	}
	time.Sleep(d.lead)

	ctx, cancel := context.WithTimeout(t.Context(), *downloadTime)
	defer cancel()
	var got atomic.Int64
	var flows sync.WaitGroup
	for i := range d.flows {
		flows.Go(func() {
			for ctx.Err() == nil {
				err := d.fetch(ctx, transport, urls[i%len(urls)], &got)
				if ctx.Err() == nil && err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	trips := pings(ctx, t, n)
	flows.Wait()
	return outcome{float64(got.Load()) * 8e-6 / downloadTime.Seconds(), max(quantile(trips, 0.5)-quantile(idle, 0.25), 0)}
}

func (d download) fetch(ctx context.Context, transport *http.Transport, url string, got *atomic.Int64) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	buf, paused := make([]byte, 32<<10), time.Now()
	for {
		n, err := response.Body.Read(buf)
		got.Add(int64(n))
		if err == io.EOF {
			return nil
		}
		if err != nil {
			return err
		}
		if d.pauses && time.Since(paused) > 3*time.Second {
			time.Sleep(time.Second)
			paused = time.Now()
		}
	}
}

func dialFrom(n *bloat.Network) bandwidth.DialFunc {
	return func(ctx context.Context, _, address string) (net.Conn, error) {
		return n.Dial(ctx, net.TCPAddrFromAddrPort(netip.MustParseAddrPort(address)))
	}
}

// serveZeros returns a URL that gives as many bytes as the number that is added to it.
func serveZeros(t *testing.T, n *bloat.Network, at netip.Addr) string {
	l, err := n.ListenAt(at)
	require.NoError(t, err)
	block := bytes.Repeat([]byte{0}, 64<<10)
	server := &http.Server{Protocols: new(http.Protocols), Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		left, err := strconv.ParseInt(r.URL.Path[1:], 10, 64)
		w.Header().Set("Content-Length", r.URL.Path[1:])
		for ; left > 0 && err == nil; left -= int64(len(block)) {
			_, err = w.Write(block[:min(left, int64(len(block)))])
		}
	})}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	go func() { _ = server.Serve(l) }() // until it is closed
	t.Cleanup(func() { server.Close() })
	return "http://" + l.Addr().String() + "/"
}

// pings returns the round trips of a datagram that is sent every 23 ms, until ctx ends.
func pings(ctx context.Context, t *testing.T, n *bloat.Network) (trips []time.Duration) {
	far, err := n.ListenUDP(bloat.ServerAddr)
	require.NoError(t, err)
	defer far.Close()
	near, err := n.ListenUDP(bloat.ClientAddr)
	require.NoError(t, err)
	context.AfterFunc(ctx, func() { near.Close() })
	origin := time.Now()
	go func() {
		stamp := make([]byte, 8)
		for _, from, err := far.ReadFrom(stamp); err == nil; _, from, err = far.ReadFrom(stamp) {
			_, _ = far.WriteTo(stamp, from) // a ping may be lost
		}
	}()
	go func() {
		for err := error(nil); err == nil; time.Sleep(23 * ms) {
			_, err = near.WriteTo(binary.BigEndian.AppendUint64(nil, uint64(time.Since(origin))), far.LocalAddr())
		}
	}()
	stamp := make([]byte, 8)
	for _, err := near.Read(stamp); err == nil; _, err = near.Read(stamp) {
		trips = append(trips, time.Since(origin)-time.Duration(binary.BigEndian.Uint64(stamp)))
	}
	require.NotEmpty(t, trips, "no ping came back")
	return trips
}

func quantile(times []time.Duration, q float64) time.Duration {
	return slices.Sorted(slices.Values(times))[int(q*float64(len(times)))]
}

// sysctl changes a setting of the namespace that inside leads to.
func sysctl(t *testing.T, inside func(func() error) error, path, value string) {
	require.NoError(t, inside(func() error { return os.WriteFile("/proc/sys/"+path, []byte(value), 0) }))
}
