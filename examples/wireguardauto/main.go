// Wireguardauto downloads with the kernel's TCP through a wireguard-go tunnel, over
// a link with a long queue whose rate it is not told. The glue is in device.go and
// roam.go. It needs Linux, and either root or user namespaces.
package main

import (
	"context"
	"crypto/ecdh"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"golang.zx2c4.com/wireguard/conn"
	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/tun"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
)

func main() { bloat.Main(run) }

const port, responderPort = 51820, 51821

// An end is one end of the tunnel, in a namespace of its own.
type end struct {
	inside       func(func() error) error
	outer, inner netip.Addr
	key          *ecdh.PrivateKey

	device *device.Device
	driver *autorate.Driver // nil unless it is paced
}

func ends(n *bloat.Network) (server, client *end) {
	server = &end{inside: n.Server, outer: bloat.ServerAddr, inner: netip.MustParseAddr("198.19.0.1")}
	client = &end{inside: n.Client, outer: bloat.ClientAddr, inner: netip.MustParseAddr("198.19.0.2")}
	return server, client
}

func run(n *bloat.Network, managed bool) (result harness.Result, err error) {
	server, client := ends(n)
	for _, e := range []*end{server, client} {
		if e.key, err = ecdh.X25519().GenerateKey(rand.Reader); err != nil {
			return result, err
		}
	}
	probeKey := []byte(rand.Text())
	far, err := client.listenUDP(responderPort)
	if err != nil {
		return result, err
	}
	defer far.Close()
	go func() { _ = autorate.NewResponder(probeKey).Serve(far) }() // until it is closed

	if err := server.start(client, managed, probeKey); err != nil {
		return result, err
	}
	defer server.device.Close()
	if err := client.start(server, false, nil); err != nil {
		return result, err
	}
	defer client.device.Close()
	listener, err := n.ListenAt(server.inner)
	if err != nil {
		return result, err
	}
	defer listener.Close()
	go harness.ServeAll(listener)
	return n.Download(func(ctx context.Context, _ int) (io.ReadWriteCloser, error) { return n.Dial(ctx, listener.Addr()) })
}

// listenUDP opens a socket at all the end's addresses.
func (e *end) listenUDP(port int) (socket *net.UDPConn, err error) {
	err = e.inside(func() (err error) {
		socket, err = net.ListenUDP("udp4", &net.UDPAddr{Port: port})
		return err
	})
	return socket, err
}

// start runs wireguard-go on a kernel TUN device.
func (e *end) start(peer *end, paced bool, probeKey []byte) error {
	var tunnel tun.Device
	err := e.inside(func() (err error) {
		tunnel, err = tun.CreateTUN("wg0", device.DefaultMTU)
		return err
	})
	if err != nil {
		return err
	}
	var bind conn.Bind = bindInside{conn.NewDefaultBind(), e.inside}
	if paced {
		probes, err := e.listenUDP(0)
		if err != nil {
			return errors.Join(err, tunnel.Close())
		}
		responder := netip.AddrPortFrom(peer.outer, responderPort)
		queued, err := pace(tunnel, probes, net.UDPAddrFromAddrPort(responder), probeKey)
		if err != nil {
			return errors.Join(err, probes.Close(), tunnel.Close())
		}
		tunnel, bind, e.driver = queued, follow(bind, queued.driver, responder), queued.driver
	}
	err = e.inside(func() error {
		e.device = device.NewDevice(tunnel, bind, device.NewLogger(device.LogLevelSilent, ""))
		return bloat.Address("wg0", e.inner, peer.inner)
	})
	if err == nil {
		err = errors.Join(e.device.IpcSet(fmt.Sprintf("private_key=%x\nlisten_port=%d\npublic_key=%x\nallowed_ip=%v/32\nendpoint=%v:%d\n",
			e.key.Bytes(), port, peer.key.PublicKey().Bytes(), peer.inner, peer.outer, port)), e.device.Up())
	}
	if err != nil && e.device != nil {
		e.device.Close()
	}
	return err
}

// A bindInside opens its sockets in a namespace, whichever goroutine asks.
type bindInside struct {
	conn.Bind
	inside func(func() error) error
}

func (b bindInside) Open(port uint16) (receivers []conn.ReceiveFunc, actual uint16, err error) {
	err = b.inside(func() (err error) {
		receivers, actual, err = b.Bind.Open(port)
		return err
	})
	return receivers, actual, err
}
