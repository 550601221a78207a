package harness

import (
	"context"
	"slices"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// NewLink returns a Link with o's discipline and rate.
func NewLink[T any](o Options) (*link.Link[T], error) {
	q, err := aqm.New[T](o.Spec)
	if err != nil {
		return nil, err
	}
	return link.New(q, link.Config{Rate: o.Rate})
}

// PumpLink is [Pump] through a Link that has no rate. Each flow is a peer of its own.
func PumpLink(o Options, l *link.Link[[]byte]) Result {
	ctx := context.Background()
	return Pump(o, o.Spec.String(), Pipe{
		Send: func(flow uint32, packet []byte) {
			m := queue.Meta{Size: uint32(len(packet)), Flow: flow}.WithGroup(flow)
			_, _ = l.Send(ctx, slices.Clone(packet), m) // not closed yet
		},
		Consume: func(handle func([]byte)) {
			for packet, _, err := l.Recv(ctx); err == nil; packet, _, err = l.Recv(ctx) {
				handle(packet)
			}
		},
		Close: func() { l.Close() },
	})
}
