package proxy

import (
	"errors"
	"net"
	"slices"
	"strings"
	"time"
)

// A sendQueue describes the bytes that a socket has taken and its peer has not.
// It is zero where the system does not tell.
type sendQueue struct {
	empty, waiting bool
	acknowledged   uint64 // bytes, in all
	rtt            time.Duration
}

// ask returns what question finds out about a socket, or zero if that is closed.
func ask[V any](socket *net.TCPConn, question func(fd uintptr) V) (answer V) {
	raw, err := socket.SyscallConn()
	if err == nil {
		_ = raw.Control(func(fd uintptr) { answer = question(fd) })
	}
	return answer
}

// hadClosed reports whether a connection failed after its peer had ended its
// stream. A reset in mid-stream gives another error first.
func hadClosed(err error) bool {
	return slices.ContainsFunc(hadClosedCodes, func(code error) bool { return errors.Is(err, code) })
}

func outOfFiles(err error) bool {
	lookup, inLookup := errors.AsType[*net.DNSError](err) // which keeps only the text of its cause
	return slices.ContainsFunc(outOfFilesCodes, func(code error) bool {
		return errors.Is(err, code) || inLookup && strings.Contains(lookup.Err, code.Error())
	})
}
