package main

import (
	"hash/maphash"
	"net"
	"net/netip"

	"github.com/pion/turn/v5"

	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

var users = maphash.MakeSeed()

// sharedRelays puts one Link behind every relay socket of a TURN server. With a
// discipline that has "peers", users get equal shares however many relays each has.
// Close the server, and then the Link.
type sharedRelays struct {
	turn.RelayAddressGenerator
	out *link.Link[*link.Datagram]
}

func (r sharedRelays) AllocatePacketConn(c turn.AllocateListenerConfig) (net.PacketConn, net.Addr, error) {
	socket, addr, err := r.RelayAddressGenerator.AllocatePacketConn(c)
	if err != nil {
		return nil, nil, err
	}
	user := uint32(maphash.String(users, c.UserID))
	conn, err := link.NewPacketConn(socket, link.ConnConfig{
		Out:      r.out,
		KeepOpen: true, // the Link outlives a moment with no relay
		Classify: func(_ []byte, _ netip.AddrPort, m queue.Meta) queue.Meta { return m.WithGroup(user) },
	})
	if err != nil {
		socket.Close()
	}
	return conn, addr, err
}
