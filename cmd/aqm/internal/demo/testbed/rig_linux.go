package testbed

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/cmd/aqm/internal/router/bridge"
	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
	"github.com/aqm/aqm/queue"
)

// wire is a queue that loses nothing.
const wire = "fifo limit=100000"

// A rig is a trial's network, with its flows connected and idle.
type rig struct {
	*Chain
	flows      *flows
	bottleneck func() (queue.Stats, error)
	links      [2]autorate.Link // of each hop, towards the receiver

	bridges errgroup.Group
	stop    context.CancelFunc
}

// Available returns an [Unavailable] unless this process can build the network.
func (n Network) Available(ctx context.Context) error {
	n.Flows, n.RTT = 1, 0
	r, err := n.build(ctx, Trial{Spec: "fifo"})
	if err != nil {
		return cmp.Or(ctx.Err(), error(Unavailable{err}))
	}
	return r.close()
}

func (n Network) build(ctx context.Context, t Trial) (*rig, error) {
	hops := 1
	if t.Kernel || n.Autorate {
		hops = 2
	}
	chain, err := NewChain(hops)
	if err != nil {
		return nil, err
	}
	r := &rig{Chain: chain}
	forwarding, stop := context.WithCancel(ctx)
	r.stop = stop
	switch {
	case t.Kernel:
		err = r.joinByKernel(forwarding, n)
	case n.Autorate:
		err = r.joinByModem(forwarding, n, t)
	default:
		err = r.join(forwarding, 0, forward.Path{Spec: n.spec(t), Rate: n.Rate, RTT: n.RTT})
	}
	if err == nil {
		err = r.tune(n)
	}
	if err == nil {
		// A handshake takes a round trip, and 64 go at once.
		patience := 10*time.Second + time.Duration(2+n.Flows/32)*n.RTT + n.Rate.Time(int64(200*n.Flows))
		connecting, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		r.flows, err = connectFlows(connecting, chain, n.Flows, n.CC, t.AutoRead)
	}
	if err == nil && n.Paced {
		err = r.flows.pace()
	}
	if err != nil {
		return nil, cmp.Or(r.close(), ctx.Err(), err)
	}
	return r, nil
}

// join runs a bridge on a hop, and takes its queue for the bottleneck.
func (r *rig) join(ctx context.Context, hop int, path forward.Path) error {
	c := bridge.Config{Path: path, Left: Left(hop), Right: Right(hop)}
	b, err := bridge.New(c)
	if err != nil {
		return err
	}
	left, right, err := r.OpenHop(hop, c.WantsOffloads())
	if err != nil {
		return err
	}
	r.bridges.Go(func() error { return b.Run(ctx, left, right) })
	r.links[hop] = b.Rightward()
	r.bottleneck = func() (queue.Stats, error) { return b.Stats()[0].Stats.Stats, nil }
	return r.Connect(hop, IPv4)
}

// joinByKernel makes the bottleneck a router's own qdisc. The bridges on each
// side of it have no rate, and only add the delay.
func (r *rig) joinByKernel(ctx context.Context, n Network) error {
	if err := r.join(ctx, 0, forward.Path{Spec: wire}); err != nil {
		return err
	}
	if err := r.join(ctx, 1, forward.Path{Spec: wire, RTT: n.RTT}); err != nil {
		return err
	}
	router := r.Nodes[1]
	r.bottleneck = func() (queue.Stats, error) { return kernelStats(router, Left(1)) }
	return shapeInKernel(router, Left(1), n.Rate, cmp.Or(n.Limit, queue.DefaultLimit))
}

// tune sets up the ends' TCP. A new namespace accepts ECN but does not ask for it.
func (r *rig) tune(n Network) error {
	// Linux's usual 4 MB cap a flow below a long fat path. Where a container
	// forbids the change, the cap stays.
	const buffers = "4096 131072 134217728"
	_ = r.Sender().Sysctl("net.ipv4.tcp_wmem", buffers)
	_ = r.Receiver().Sysctl("net.ipv4.tcp_rmem", buffers)
	if !n.ECN {
		return nil
	}
	if err := r.Sender().Sysctl("net.ipv4.tcp_ecn", "1"); err != nil {
		return fmt.Errorf("turning ECN on: %w", err)
	}
	return nil
}

func (r *rig) close() error {
	if r.flows != nil {
		r.flows.close()
	}
	r.stop()
	defer r.Close()
	return r.bridges.Wait()
}
