// Wireguardauto downloads with the kernel's TCP through a wireguard-go tunnel, over
// a link with a long queue whose rate it is not told. The glue is in device.go. It
// needs Linux, and either root or user namespaces.
package main

import (
	"context"
	"crypto/ecdh"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"golang.zx2c4.com/wireguard/conn"
	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/tun"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
)

func main() { bloat.Main(run) }

const port = 51820

// An end is one end of the tunnel, in a namespace of its own.
type end struct {
	inside       func(func() error) error
	outer, inner netip.Addr
	key          *ecdh.PrivateKey
}

func run(n *bloat.Network, managed bool) (result harness.Result, err error) {
	server := &end{inside: n.Server, outer: bloat.ServerAddr, inner: netip.MustParseAddr("198.19.0.1")}
	client := &end{inside: n.Client, outer: bloat.ClientAddr, inner: netip.MustParseAddr("198.19.0.2")}
	for _, e := range []*end{server, client} {
		if e.key, err = ecdh.X25519().GenerateKey(rand.Reader); err != nil {
			return result, err
		}
	}
	asItIs := func(d tun.Device) (tun.Device, error) { return d, nil }
	wrap := asItIs
	if managed {
		key := []byte(rand.Text())
		far, err := n.ListenUDP(client.outer)
		if err != nil {
			return result, err
		}
		defer far.Close()
		go func() { _ = autorate.NewResponder(key).Serve(far) }() // until it is closed
		near, err := n.ListenUDP(server.outer)
		if err != nil {
			return result, err
		}
		defer near.Close()
		wrap = func(d tun.Device) (tun.Device, error) { return pace(d, near, far.LocalAddr(), key) }
	}

	sending, err := server.start(client, wrap)
	if err != nil {
		return result, err
	}
	defer sending.Close()
	receiving, err := client.start(server, asItIs)
	if err != nil {
		return result, err
	}
	defer receiving.Close()
	listener, err := n.ListenAt(server.inner)
	if err != nil {
		return result, err
	}
	defer listener.Close()
	go harness.ServeAll(listener)
	return n.Download(func(ctx context.Context, _ int) (io.ReadWriteCloser, error) { return n.Dial(ctx, listener.Addr()) })
}

// start runs wireguard-go on a kernel TUN device.
func (e *end) start(peer *end, wrap func(tun.Device) (tun.Device, error)) (d *device.Device, err error) {
	err = e.inside(func() error {
		raw, err := tun.CreateTUN("wg0", device.DefaultMTU)
		if err != nil {
			return err
		}
		wrapped, err := wrap(raw)
		if err != nil {
			return errors.Join(err, raw.Close())
		}
		d = device.NewDevice(wrapped, bindInside{conn.NewDefaultBind(), e.inside}, device.NewLogger(device.LogLevelSilent, ""))
		return bloat.Address("wg0", e.inner, peer.inner)
	})
	if err == nil {
		err = errors.Join(d.IpcSet(fmt.Sprintf("private_key=%x\nlisten_port=%d\npublic_key=%x\nallowed_ip=%v/32\nendpoint=%v:%d\n",
			e.key.Bytes(), port, peer.key.PublicKey().Bytes(), peer.inner, peer.outer, port)), d.Up())
	}
	if err != nil && d != nil {
		d.Close()
	}
	return d, err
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
