// Package bloat runs the examples between two private network namespaces, over a
// link with a long FIFO whose rate changes during the run. It needs Linux, and
// either root or user namespaces. None of it is needed to use the library.
package bloat

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// The two ends. The slow direction is from the server to the client.
var (
	ServerAddr = netip.MustParseAddr("198.18.0.1")
	ClientAddr = netip.MustParseAddr("198.18.0.2")
	// SecondAddr is the client's on the link of Options.Second.
	SecondAddr = netip.MustParseAddr("198.18.0.3")
)

// HostAddr returns the server's address that Options.Beyond[i] describes.
func HostAddr(i int) netip.Addr { return netip.AddrFrom4([4]byte{198, 18, 1, byte(i)}) }

// The names of the links' devices, at both ends.
const (
	FirstDevice  = "tun0"
	SecondDevice = "tun1"
)

// ErrUnavailable is why this system cannot make a Network.
var ErrUnavailable = errors.New("network namespaces with TUN devices are not available")

// Options describe one run. Its first third is not measured.
type Options struct {
	// Rates are the link's. They take equal turns in the measured time, and the
	// first also holds before it.
	Rates    []queue.Rate
	RTT      time.Duration
	Flows    int
	Duration time.Duration
	Until    func(bytes, pings int64) bool // as in [harness.Options]

	Buffer int           // of each FIFO, in packets; by default 1000
	Jitter time.Duration // each packet to the client is late by up to this, and keeps its order
	Back   queue.Rate    // of the way back; by default it has no queue
	Second queue.Rate    // of another link like the first; the client then dials with MPTCP

	BackBuffer int             // of the way back, if not Buffer
	CC         string          // the server's congestion control; by default CUBIC
	Beyond     []time.Duration // what each further address of the server adds to RTT; see HostAddr
}

// Defaults returns the options of an example that has no flags.
func Defaults() Options {
	return Options{
		Rates: []queue.Rate{10 * queue.Mbit, 5 * queue.Mbit, 10 * queue.Mbit},
		RTT:   40 * time.Millisecond, Flows: 4, Duration: 24 * time.Second,
	}
}

// A Network is two namespaces and the link between them.
type Network struct {
	Options
	// Server and Client run a function inside a namespace. The sockets and
	// processes that it makes stay there; goroutines that it starts are outside.
	Server, Client func(func() error) error
	ClientAddr     netip.Addr
	// Bottleneck is the Link in the slow direction.
	Bottleneck interface {
		SetRate(queue.Rate) error
		Stats() link.Stats
	}

	close func()
}

// Close removes the network.
func (n *Network) Close() { n.close() }

// Download is [harness.Download] while the link goes through its rates. The
// Result's Bulk is the time in the link's own FIFO.
func (n *Network) Download(dial func(ctx context.Context, flow int) (io.ReadWriteCloser, error)) (harness.Result, error) {
	turn := n.Duration * 2 / 3 / time.Duration(len(n.Rates))
	for i, rate := range n.Rates {
		defer time.AfterFunc(n.Duration/3+time.Duration(i)*turn, func() { _ = n.Bottleneck.SetRate(rate) }).Stop() // New has checked it
	}
	return harness.Download(harness.Options{Flows: n.Flows, Duration: n.Duration, Until: n.Until}, n.Bottleneck.Stats, dial)
}

// A Run measures one arrangement, with the library or without.
type Run func(n *Network, managed bool) (harness.Result, error)

// Both makes the two runs at once, each on a Network of its own.
func Both(o Options, run Run) (bare, managed harness.Result, err error) {
	one := func(name string, managed bool) (harness.Result, error) {
		n, err := New(o)
		if err != nil {
			return harness.Result{}, err
		}
		defer n.Close()
		r, err := run(n, managed)
		r.Name = name
		return r, err
	}
	var (
		other   sync.WaitGroup
		bareErr error
	)
	other.Go(func() { bare, bareErr = one("bare", false) })
	managed, err = one("autorate", true)
	other.Wait()
	return bare, managed, cmp.Or(bareErr, err)
}

// Added returns what the load added to the ping's round trip, at a quantile.
func (o Options) Added(r harness.Result, quantile float64) time.Duration {
	return max(0, r.Ping.Quantile(quantile)-o.RTT)
}

// Print writes results as a Markdown table.
func (o Options) Print(w io.Writer, results ...harness.Result) {
	rows := [][]string{{"Sender", "Goodput (Mbit/s)", "Added to a ping, median (ms)", "95th percentile (ms)"}}
	for _, r := range results {
		added := func(q float64) string { return fmt.Sprintf("%.0f", 1000*o.Added(r, q).Seconds()) }
		rows = append(rows, []string{r.Name, fmt.Sprintf("%.2f", r.Goodput()), added(0.5), added(0.95)})
	}
	harness.Table(w, rows)
}

// Main is an example's main function: it reads the flags, and prints both runs.
func Main(run Run) {
	log.SetFlags(0)
	o := Defaults()
	rate := o.Rates[0]
	flag.TextVar(&rate, "rate", rate, "the link's `rate`, which halves for a while")
	flag.DurationVar(&o.RTT, "rtt", o.RTT, "the idle round trip")
	flag.IntVar(&o.Flows, "flows", o.Flows, "the number of bulk flows")
	flag.DurationVar(&o.Duration, "duration", o.Duration, "the length of the run; its first third is not measured")
	flag.Parse()
	if o.Flows < 1 || o.Flows > 256 || o.RTT < 0 || o.Duration <= 0 || rate < 2 {
		log.Fatal("-flows must be from 1 to 256, -rate and -duration above zero, and -rtt not below")
	}
	o.Rates = []queue.Rate{rate, rate / 2, rate}
	GainPrivileges()
	log.Printf("%d flows for %v, with a round trip of %v, behind 1000 packets of FIFO at %v", o.Flows, o.Duration, o.RTT, o.Rates)
	bare, managed, err := Both(o, run)
	if err != nil {
		log.Fatal(err)
	}
	o.Print(os.Stdout, bare, managed)
}
