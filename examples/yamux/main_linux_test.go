package main

import (
	"errors"
	"net"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
)

func TestCUBIC(t *testing.T) {
	t.Parallel()
	bloattest.Shortens(t, run)
}

func TestBBR(t *testing.T) {
	if os.Getenv("AQM_FULL") == "" {
		t.Skip("not every kernel has BBR; set AQM_FULL=1")
	}
	t.Parallel()
	bloattest.Shortens(t, func(n *bloat.Network, managed bool) (result harness.Result, err error) {
		ln, err := n.Listen()
		if err != nil {
			return result, err
		}
		socket, err := ln.(*net.TCPListener).SyscallConn()
		if err != nil {
			return result, err
		}
		failed := socket.Control(func(fd uintptr) { err = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "bbr") })
		if err = errors.Join(failed, err); err != nil {
			return result, err
		}
		return measure(n, ln, managed)
	})
}
