//go:build !plan9

package udp

import (
	"errors"
	"slices"
	"syscall"
)

// Winsock's own codes, which never equal package syscall's constants. No other system
// uses these numbers, so they are known everywhere and can be tested anywhere.
const (
	wsaMessageSize syscall.Errno = 10040
	wsaNetReset    syscall.Errno = 10052
	wsaConnReset   syscall.Errno = 10054
	wsaNoBuffers   syscall.Errno = 10055
)

func isAny(err error, codes ...syscall.Errno) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && slices.Contains(codes, errno)
}

// OfOneDatagram reports whether a read failed only because a datagram was longer than
// the buffer, or because an ICMP message came about one that was sent. Winsock does both
// on any socket. The next read is not affected.
func OfOneDatagram(err error) bool {
	return isAny(err, wsaMessageSize, wsaNetReset, wsaConnReset,
		syscall.EMSGSIZE, syscall.ECONNRESET, syscall.ECONNREFUSED, syscall.EHOSTUNREACH, syscall.ENETUNREACH)
}

// LacksBuffers reports whether a write failed with ENOBUFS.
func LacksBuffers(err error) bool { return isAny(err, syscall.ENOBUFS, wsaNoBuffers) }

// refusedByHost reports whether a write was failed by this host's firewall or for want
// of memory, and so not to pass on an ICMP message.
func refusedByHost(err error) bool {
	return isAny(err, syscall.EPERM, syscall.ENOMEM) || LacksBuffers(err)
}
