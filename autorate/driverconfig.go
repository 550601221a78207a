package autorate

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/aqm/aqm/internal/check"
)

// mostHeaders is Ethernet's MTU.
const mostHeaders = 1500

// DriverConfig describes a Driver. Set one of Responder, Send and RTT, to say
// where its samples come from.
type DriverConfig struct {
	Config

	// Responder is the address of a [Responder] at the far end. Probes go to it from
	// Conn, which the Driver takes over and closes: by default a new UDP socket.
	Responder net.Addr
	Conn      net.PacketConn

	// Send puts a probe into a tunnel, or on a socket that it shares, beyond the
	// Link. Pass what comes back to [Driver.Receive]. Send must not block, nor keep
	// the bytes.
	Send func(probe []byte)

	// RTT returns the latest round trip, not a smoothed one, of a bulk connection
	// whose packets pass through the Link. The time that they spend queued there is
	// taken off. It needs no probes, and nothing at the far end. A value that stays the
	// same counts as measured anew for as long as the connection goes on writing.
	RTT func() time.Duration

	// Key, if the Responder has the same, makes reports safe from forgery by someone
	// who sees the probes. Without it they are safe only from those who cannot.
	Key []byte
	// Headers is the bytes that wrap a probe on the wire, for keeping probes under
	// 1 % of the traffic. The default, 48, is for UDP over IPv6.
	Headers int
}

func (c *DriverConfig) check() error {
	sources := 0
	for _, set := range []bool{c.Responder != nil, c.Send != nil, c.RTT != nil} {
		if set {
			sources++
		}
	}
	_, udp := c.Responder.(*net.UDPAddr)
	switch {
	case sources != 1:
		return fmt.Errorf("autorate: %d of Responder, Send and RTT are set; exactly one must be", sources)
	case c.Conn != nil && c.Responder == nil:
		return errors.New("autorate: Conn is set, but there is no Responder to probe")
	case c.Conn == nil && c.Responder != nil && !udp:
		return notUDP(c.Responder)
	}
	return check.All("autorate", check.Range("Headers", c.Headers, 0, mostHeaders))
}

func notUDP(responder net.Addr) error {
	return fmt.Errorf("autorate: Responder is a %T; without a Conn it must be a *net.UDPAddr", responder)
}
