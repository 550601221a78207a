package main

import (
	"context"
	"crypto/ecdh"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/tun/netstack"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
)

// A node is one end of a tunnel. Its TUN device is wireguard-go's own user-space
// network stack, which needs no root.
type node struct {
	*device.Device
	net  *netstack.Net
	addr netip.Addr
	key  *ecdh.PrivateKey
	bind *loopbackBind
}

// newNode starts 10.0.0.host. If l is not nil, what the node sends goes through it.
func newNode(host byte, l *link.Link[*link.Datagram]) (*node, error) {
	key, err := ecdh.X25519().GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	n := &node{addr: netip.AddrFrom4([4]byte{10, 0, 0, host}), key: key, bind: new(loopbackBind)}
	tun, stack, err := netstack.CreateNetTUN([]netip.Addr{n.addr}, nil, device.DefaultMTU)
	if err == nil && l != nil {
		tun, err = manage(tun, l, peerOf)
	}
	if err != nil {
		return nil, err
	}
	n.net, n.Device = stack, device.NewDevice(tun, n.bind, device.NewLogger(device.LogLevelSilent, ""))
	return n, errors.Join(n.IpcSet(fmt.Sprintf("private_key=%x\n", key.Bytes())), n.Up())
}

// peerOf numbers a peer by the last byte of its address.
func peerOf(addr netip.Addr) uint32 { return uint32(addr.As16()[15]) }

// join makes n a peer of hub, a round trip away.
func (n *node) join(ctx context.Context, hub *node, rtt time.Duration) error {
	endpoint, err := harness.Distant(ctx, hub.bind.socket.Load().LocalAddr().(*net.UDPAddr).AddrPort(), rtt)
	if err != nil {
		return err
	}
	return errors.Join(hub.IpcSet(n.asPeer()), n.IpcSet(fmt.Sprintf("%sendpoint=%v\n", hub.asPeer(), endpoint)))
}

func (n *node) asPeer() string {
	return fmt.Sprintf("public_key=%x\nallowed_ip=%v/32\n", n.key.PublicKey().Bytes(), n.addr)
}
