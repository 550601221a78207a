//go:build !unix

package tcpinfo

import (
	"net"
	"syscall"
)

// State reports nothing.
func State(syscall.RawConn) (hungUp, failed bool) { return false, false }

// WriteError returns net.ErrClosed.
func WriteError(syscall.RawConn) error { return net.ErrClosed }

// Peer returns "".
func Peer(syscall.RawConn) string { return "" }
