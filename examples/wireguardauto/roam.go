package main

import (
	"net"
	"net/netip"
	"sync"

	"golang.zx2c4.com/wireguard/conn"
	"golang.zx2c4.com/wireguard/device"

	"github.com/aqm/aqm/autorate"
)

// A followingBind tells a Driver when the one peer has roamed. wireguard-go announces no
// such thing, but it sends data only to the address from which the peer last proved itself.
type followingBind struct {
	conn.Bind
	driver *autorate.Driver

	mu        sync.Mutex
	responder netip.AddrPort
}

// follow returns the Bind to give to device.NewDevice. The peer's Responder must keep its
// port, and listen at all its addresses.
func follow(bind conn.Bind, driver *autorate.Driver, responder netip.AddrPort) conn.Bind {
	return &followingBind{Bind: bind, driver: driver, responder: responder}
}

func (b *followingBind) Send(bufs [][]byte, to conn.Endpoint) error {
	if len(bufs) > 0 && bufs[0][0] == device.MessageTransportType { // a cookie may go to anyone
		if err := b.moveTo(to.DstIP()); err != nil {
			return err
		}
	}
	return b.Bind.Send(bufs, to)
}

func (b *followingBind) moveTo(peer netip.Addr) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if peer == b.responder.Addr() {
		return nil
	}
	b.responder = netip.AddrPortFrom(peer, b.responder.Port())
	return b.driver.PathChanged(net.UDPAddrFromAddrPort(b.responder))
}
