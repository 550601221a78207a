// Package memnet has networks in memory, on which the examples' tests run in the
// virtual time of testing/synctest.
package memnet

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/quic-go/quic-go/testutils/simnet"

	"github.com/aqm/aqm/examples/internal/harness"
)

// Packets is a network of UDP sockets that delays each datagram alike, and loses none.
type Packets struct {
	ctx   context.Context
	delay time.Duration

	mu    sync.Mutex
	wires map[string]func(simnet.Packet) // by the address that each leads to
	ports int
}

// NewPackets returns a network with the given one-way delay. It runs until ctx ends.
func NewPackets(ctx context.Context, delay time.Duration) *Packets {
	return &Packets{ctx: ctx, delay: delay, wires: map[string]func(simnet.Packet){}}
}

// Listen opens a socket with a port of its own.
func (n *Packets) Listen() net.PacketConn {
	n.mu.Lock()
	n.ports++
	addr := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: n.ports}
	n.mu.Unlock()
	return simnet.NewBlockingSimConn(addr, router{n})
}

// router is the side of Packets that its sockets see.
type router struct{ *Packets }

func (r router) AddNode(addr net.Addr, socket simnet.PacketReceiver) {
	later := harness.Line(r.ctx, r.delay)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.wires[addr.String()] = func(p simnet.Packet) { later(func() { socket.RecvPacket(p) }) }
}

func (r router) SendPacket(p simnet.Packet) error {
	r.mu.Lock()
	wire := r.wires[p.To.String()]
	r.mu.Unlock()
	if wire != nil {
		wire(p)
	}
	return nil
}
