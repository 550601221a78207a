package main

import (
	"errors"
	"net"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
)

// The limiter reads the kernel's measurements of TCP, so it cannot run in virtual time.
func TestStreamsArriveWhole(t *testing.T) { bloattest.Carries(t, run) }

// fall is the factor by which the delay under load must fall.
const fall = 10

func TestCUBIC(t *testing.T) {
	t.Parallel()
	bloattest.Measured(t, run, fall)
}

func TestBBR(t *testing.T) {
	t.Parallel()
	bloattest.Measured(t, func(n *bloat.Network, managed bool) (result harness.Result, err error) {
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
	}, fall)
}
