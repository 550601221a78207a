package main

import (
	"bytes"
	"crypto/ecdh"
	"errors"
	"fmt"
	"net/netip"

	"golang.zx2c4.com/wireguard/conn"
	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/tun"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/bloat"
)

const port = 51820

// An end is the hub or one of its peers, in a namespace of its own.
type end struct {
	inside       func(func() error) error
	outer, inner netip.Addr
	device       *device.Device
}

func hubOf(n *bloat.Network) *end {
	return &end{inside: n.Server, outer: bloat.ServerAddr, inner: netip.MustParseAddr("198.19.0.1")}
}

func peerOf(n *bloat.Network, i int) *end {
	return &end{inside: n.Client, outer: n.ClientAddr, inner: netip.AddrFrom4([4]byte{198, 19, 0, byte(2 + i)})}
}

// key is no secret, since the network is private.
func (e *end) key() *ecdh.PrivateKey {
	key, _ := ecdh.X25519().NewPrivateKey(bytes.Repeat(e.inner.AsSlice(), 8)) // any 32 bytes will do
	return key
}

// start runs wireguard-go on a kernel TUN device, under the limiter unless that is nil.
func (e *end) start(limiter *bandwidth.Limiter, peers ...*end) error {
	return e.inside(func() error {
		tunnel, err := tun.CreateTUN("wg0", device.DefaultMTU)
		if err == nil && limiter != nil {
			tunnel, err = bandwidth.TUN(limiter, tunnel, nil) // this is all the glue
		}
		if err != nil {
			return err
		}
		e.device = device.NewDevice(tunnel, bindInside{conn.NewDefaultBind(), e.inside}, device.NewLogger(device.LogLevelSilent, ""))
		err = e.configure(peers)
		if err != nil {
			e.device.Close()
		}
		return err
	})
}

func (e *end) configure(peers []*end) (err error) {
	settings := fmt.Sprintf("private_key=%x\nlisten_port=%d\n", e.key().Bytes(), port)
	for i, peer := range peers {
		settings += fmt.Sprintf("public_key=%x\nallowed_ip=%v/32\nendpoint=%v:%d\n", peer.key().PublicKey().Bytes(), peer.inner, peer.outer, port)
		name := "wg0"
		if i > 0 {
			name = fmt.Sprint("wg0:", i)
		}
		err = errors.Join(err, bloat.Address(name, e.inner, peer.inner))
	}
	return errors.Join(err, e.device.IpcSet(settings), e.device.Up())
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
