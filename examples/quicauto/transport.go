package main

import (
	"net"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/link"
)

// queued returns a socket for quic-go whose writes pass through a queue, and that
// queue. It has no rate until steer gives it one.
func queued(socket net.PacketConn) (net.PacketConn, *link.Link[*link.Datagram], error) {
	q, err := aqm.New[*link.Datagram]("codel") // the streams are one flow, so the whole queue must be short
	if err != nil {
		return nil, nil, err
	}
	out, err := link.New(q, link.Config{})
	if err != nil {
		return nil, nil, err
	}
	conn, err := link.NewPacketConn(socket, link.ConnConfig{Out: out}) // a *net.UDPConn keeps ECN and offloads
	return conn, out, err
}

// steer finds the rate of conn's path from QUIC's own round trips, until conn ends.
// The peer need know nothing of it. The socket must have no other peer.
func steer(out *link.Link[*link.Datagram], conn *quic.Conn) error {
	driver, err := autorate.Drive(out, autorate.DriverConfig{
		RTT: func() time.Duration { return conn.ConnectionStats().LatestRTT },
	})
	if err != nil {
		return err
	}
	<-conn.Context().Done()
	return driver.Close()
}
