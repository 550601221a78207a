package catalog

import (
	"fmt"

	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/queue"
)

// A Plan is the Config of a Qdisc's constructor. The catalogue deals in plans
// because its entries cannot be generic.
type Plan any

// The compiler inlines into a generic function only what the packages that its user
// imports have themselves inlined. This instantiation passes the schedulers' small
// functions on to package aqm, and so to a user's Qdisc.
var _ = construct[struct{}]

// Build calls the constructor that a plan is for.
func Build[T any](p Plan) (queue.Qdisc[T], error) {
	if err := checkReserve(p); err != nil {
		return nil, err
	}
	return construct[T](p)
}

func construct[T any](p Plan) (queue.Qdisc[T], error) {
	switch c := p.(type) {
	case queue.Config:
		return queue.New[T](c)
	case fair.FQConfig:
		return fair.NewFQ[T](c)
	case fair.WFQConfig:
		return fair.NewWFQ[T](c)
	case wfqPlan:
		return buildWFQ[T](c)
	case perPeerPlan:
		return buildPerPeer[T](c)
	case fair.DualPI2Config:
		return fair.NewDualPI2[T](c)
	case cake.Config:
		return cake.New[T](c)
	default:
		return nil, fmt.Errorf("no constructor takes a %T", p)
	}
}
