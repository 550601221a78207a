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

// relay copies one direction and passes on its end, or a reset if it broke off.
func relay(dst, src net.Conn) {
	_, err := io.Copy(dst, src)
	if err == nil {
		err = socket(dst).CloseWrite()
	}
	if err != nil {
		_ = socket(dst).SetLinger(0)
		dst.Close()
	}
}

// socket returns the TCP connection that conn is, or that the limiter has wrapped.
func socket(conn net.Conn) *net.TCPConn {
	limited, ok := conn.(*bandwidth.Conn)
	if ok {
		conn = limited.NetConn()
	}
	return conn.(*net.TCPConn)
}
