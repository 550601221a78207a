package main

import (
	"io"
	"net"

	"github.com/aqm/aqm/bandwidth"
)

// proxy joins each client to upstream until the listener closes. The clients share the
// limiter's rates.
func proxy(listener net.Listener, upstream string, limiter *bandwidth.Limiter) {
	listener = limiter.Listener(listener)
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer client.Close()
			server, err := net.Dial("tcp", upstream)
			if err != nil {
				return
			}
			defer server.Close()
			uploaded := make(chan struct{})
			go func() {
				defer close(uploaded)
				relay(server, client)
			}()
			relay(client, server)
			<-uploaded
		}()
	}
}

// tcpConn is a *net.TCPConn, or the limiter's wrapper of one.
type tcpConn interface {
	CloseWrite() error
	SetLinger(seconds int) error
}

// relay copies one direction and passes on its end, or a reset if it broke off.
func relay(dst, src net.Conn) {
	_, err := io.Copy(dst, src)
	if err == nil {
		err = dst.(tcpConn).CloseWrite()
	}
	if err != nil {
		_ = dst.(tcpConn).SetLinger(0)
		dst.Close()
	}
}
