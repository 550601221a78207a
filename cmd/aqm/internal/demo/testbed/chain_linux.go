package testbed

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/cmd/aqm/internal/router/tun"
	"github.com/aqm/aqm/internal/netns"
)

// A Chain is a row of private network namespaces: a sender, any routers, and a
// receiver. Hop i joins node i, by its device Left(i), to node i+1, by Right(i).
type Chain struct {
	Nodes []*netns.Namespace
}

// NewChain makes the namespaces for that many hops, with no devices yet.
func NewChain(hops int) (*Chain, error) {
	c := new(Chain)
	for range hops + 1 {
		node, err := netns.New()
		if err != nil {
			c.Close()
			return nil, err
		}
		c.Nodes = append(c.Nodes, node)
	}
	return c, nil
}

// Close lets the namespaces go.
func (c *Chain) Close() {
	for _, node := range c.Nodes {
		node.Close()
	}
}

// Sender returns the first node.
func (c *Chain) Sender() *netns.Namespace { return c.Nodes[0] }

// Receiver returns the last node.
func (c *Chain) Receiver() *netns.Namespace { return c.Nodes[len(c.Nodes)-1] }

// ReceiverAddr returns the last node's address.
func (c *Chain) ReceiverAddr(f Family) netip.Addr { return f.NodeAddr(len(c.Nodes) - 1) }

// Left names the device at the sender's end of a hop.
func Left(hop int) string { return fmt.Sprint("left", hop) }

// Right names the device at the receiver's end of a hop.
func Right(hop int) string { return fmt.Sprint("right", hop) }

// OpenHop creates a hop's two TUN devices in the node at its left end.
func (c *Chain) OpenHop(hop int, offloads bool) (left, right *tun.Device, err error) {
	err = c.Nodes[hop].Do(func() (err error) {
		if left, err = tun.Open(Left(hop), offloads); err != nil {
			return err
		}
		if right, err = tun.Open(Right(hop), offloads); err != nil {
			left.Close()
		}
		return err
	})
	return left, right, err
}

// Connect takes a hop whose devices are both in the node at its left end. It
// moves one to the next node and gives them addresses and routes.
func (c *Chain) Connect(hop int, families ...Family) error {
	near, far := c.Nodes[hop], c.Nodes[hop+1]
	err := OnDevice(near, Right(hop), func(d netlink.Link) error { return netlink.LinkSetNsFd(d, far.FD()) })
	if err != nil {
		return err
	}
	for _, f := range families {
		if hop > 0 {
			if err := near.Sysctl(f.forwarding(), "1"); err != nil {
				return err
			}
		}
		toReceiver := netip.PrefixFrom(c.ReceiverAddr(f), c.ReceiverAddr(f).BitLen())
		if err := configure(near, Left(hop), f.prefix(hop, leftHost), toReceiver); err != nil {
			return err
		}
		if err := configure(far, Right(hop), f.prefix(hop, rightHost), netip.PrefixFrom(toReceiver.Addr(), 0).Masked()); err != nil {
			return err
		}
	}
	return nil
}

// OnDevice calls f, inside the node, with the named device.
func OnDevice(node *netns.Namespace, name string, f func(netlink.Link) error) error {
	return node.Do(func() error {
		device, err := netlink.LinkByName(name)
		if err == nil {
			err = f(device)
		}
		if err != nil {
			return fmt.Errorf("device %s: %w", name, err)
		}
		return nil
	})
}

func configure(node *netns.Namespace, name string, addr, route netip.Prefix) error {
	return OnDevice(node, name, func(d netlink.Link) error {
		if err := netlink.LinkSetUp(d); err != nil {
			return err
		}
		if err := netlink.AddrAdd(d, &netlink.Addr{IPNet: ipNet(addr), Flags: unix.IFA_F_NODAD}); err != nil {
			return err
		}
		return netlink.RouteAdd(&netlink.Route{LinkIndex: d.Attrs().Index, Dst: ipNet(route)})
	})
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// A Family is a version of IP.
type Family int

// The families.
const (
	IPv4 Family = 4
	IPv6 Family = 6
)

const leftHost, rightHost = 1, 2

// NodeAddr returns the address of any node but the first, as the one before it sees it.
func (f Family) NodeAddr(node int) netip.Addr { return f.addr(node-1, rightHost) }

// addr numbers hosts in the ranges kept for benchmarks (RFC 2544, RFC 5180).
func (f Family) addr(hop, host int) netip.Addr {
	if f == IPv6 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0, 2, 7: byte(hop), 15: byte(host)})
	}
	return netip.AddrFrom4([4]byte{198, 18, byte(hop), byte(host)})
}

func (f Family) prefix(hop, host int) netip.Prefix {
	if f == IPv6 {
		return netip.PrefixFrom(f.addr(hop, host), 64)
	}
	return netip.PrefixFrom(f.addr(hop, host), 24)
}

func (f Family) forwarding() string {
	if f == IPv6 {
		return "net.ipv6.conf.all.forwarding"
	}
	return "net.ipv4.ip_forward"
}
