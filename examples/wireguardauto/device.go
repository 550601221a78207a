package main

import (
	"errors"
	"net"

	"golang.zx2c4.com/wireguard/tun"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/link"
)

// A pacedDevice is a tun.Device whose packets are queued before wireguard-go
// encrypts them, and leave at the rate that the path to the one peer can carry.
type pacedDevice struct {
	tun.Device
	queued *link.TUN
	driver *autorate.Driver
}

// wireGuardHeaders is what a packet gains in the tunnel, over IPv4.
const wireGuardHeaders = 60

// pace takes device and probes over. The peer runs a Responder with the same key,
// beside the tunnel:
//
//	go autorate.NewResponder(key).Serve(socket)
func pace(device tun.Device, probes net.PacketConn, responder net.Addr, key []byte) (*pacedDevice, error) {
	q, err := aqm.New[*link.Datagram]("auto")
	if err != nil {
		return nil, err
	}
	l, err := link.New(q, link.Config{Overhead: wireGuardHeaders})
	if err != nil {
		return nil, err
	}
	driver, err := autorate.Drive(l, autorate.DriverConfig{Responder: responder, Conn: probes, Key: key})
	if err != nil {
		return nil, err
	}
	queued, err := link.NewTUN(device, link.TUNConfig{Queue: l})
	if err != nil {
		return nil, errors.Join(err, driver.Close())
	}
	return &pacedDevice{device, queued, driver}, nil
}

func (d *pacedDevice) Read(bufs [][]byte, sizes []int, offset int) (int, error) {
	return d.queued.Read(bufs, sizes, offset)
}

func (d *pacedDevice) Close() error { return errors.Join(d.driver.Close(), d.queued.Close()) }
