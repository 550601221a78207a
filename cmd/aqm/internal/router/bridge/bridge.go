// Package bridge forwards IP packets between two devices, each direction through
// its own queue. It is the work of "aqm link".
package bridge

import (
	"context"
	"errors"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
	"github.com/aqm/aqm/packet"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

// Config describes a Bridge.
type Config struct {
	forward.Path
	Left, Right string // the devices' names

	ReadLabels  bool // honour the requirement and alert in IPv6 flow labels
	WriteLabels bool // write them there for the next hop
	// Edge distrusts the labels that come from the left, and implies WriteLabels.
	Edge bool
}

// A Bridge is a pair of queues between two devices.
type Bridge struct{ rightward, leftward *direction }

// New returns a Bridge that is not yet running.
func New(c Config) (*Bridge, error) {
	out, back, err := forward.NewPair[header](c.Path, c.Left, c.Right)
	if err != nil {
		return nil, err
	}
	up, down := c.Paces()
	rightward := direction{
		lane: out, classifier: packet.NewClassifier(0), clump: clump(up),
		edge: priority.Edge{ByDSCP: c.ByDSCP}, readLabels: c.ReadLabels, writeLabels: c.WriteLabels || c.Edge,
	}
	leftward := rightward
	leftward.lane, leftward.toPeers, leftward.clump = back, true, clump(down)
	rightward.edge.Override = c.Edge
	return &Bridge{&rightward, &leftward}, nil
}

// Run forwards until ctx ends, and closes the devices. Each Read or Write of a
// device is one packet, unless both have a method Offloads that returns true. A
// device that is down or gone costs only its packets.
func (b *Bridge) Run(ctx context.Context, left, right io.ReadWriteCloser) error {
	if offloads(left) != offloads(right) {
		left.Close()
		right.Close()
		return errors.New("only one of the devices has offloads")
	}
	left, right = pace(b.rightward.lane.Limiter, left), pace(b.leftward.lane.Limiter, right)
	group, ctx := errgroup.WithContext(ctx)
	run := func(d *direction, from io.Reader, to io.Writer) {
		group.Go(func() error { d.read(from); return nil })
		group.Go(func() error { return d.lane.Run(ctx, d.writer(to)) })
	}
	run(b.rightward, left, right)
	run(b.leftward, right, left)
	<-ctx.Done()
	left.Close()
	right.Close()
	return group.Wait()
}

// Stats returns the counters from left to right, and then from right to left.
func (b *Bridge) Stats() []forward.Stats {
	return []forward.Stats{b.rightward.lane.Stats(), b.leftward.lane.Stats()}
}

// Rightward returns the queue from left to right, for its rate to be changed.
func (b *Bridge) Rightward() autorate.Link { return b.rightward.lane.Link() }

// A direction is a lane and its way with headers.
type direction struct {
	lane       *forward.Lane[header]
	classifier *packet.Classifier
	toPeers    bool // the peers are the hosts on the left
	clump      int  // see the function

	edge                    priority.Edge
	readLabels, writeLabels bool
}

func (d *direction) describe(ip packet.IP) queue.Meta {
	peer := ip.Source()
	if d.toPeers {
		peer = ip.Destination()
	}
	m := d.classifier.Describe(ip).WithGroup(d.lane.Group(peer))
	if d.readLabels {
		m = m.WithLabel(priority.DecodeLabel(ip.FlowLabel()))
	}
	return d.edge.Classify(m)
}

// stamp writes a packet's mark and label into its header.
func (d *direction) stamp(b *buffer) {
	ip := &b.Header.IP
	if ip.Len() == 0 {
		return
	}
	if b.Meta.ECN != ip.ECN() {
		ip.SetECN(b.Meta.ECN)
	}
	if d.writeLabels {
		ip.SetFlowLabel(priority.EncodeLabel(ip.FlowLabel(), b.Meta.Label()))
	}
}
