package main

import (
	"net"

	"github.com/hashicorp/yamux"

	"github.com/aqm/aqm/bandwidth"
)

// serveTunnel hands each stream of a TCP connection to serve, until the connection
// ends. The limiter has Config.Auto. The far end is plain yamux.
func serveTunnel(limiter *bandwidth.Limiter, tcp net.Conn, config *yamux.Config, serve func(net.Conn)) error {
	paced := limiter.Conn(tcp) // keeps the queue out of the network and the kernel
	session, err := yamux.Server(paced, config)
	if err != nil {
		return err
	}
	defer session.Close()
	for {
		stream, err := session.Accept()
		if err != nil {
			return err
		}
		go serve(paced.Stream(stream)) // and out of yamux
	}
}
