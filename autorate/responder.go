package autorate

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/aqm/aqm/internal/udp"
)

// A Responder is the far end of any number of Drivers. It keeps nothing about
// them, answers a probe with one report of the same size, and answers nothing
// else. Any number of goroutines may use it.
type Responder struct {
	origin time.Time
	mu     sync.Mutex
	signer signer
}

// NewResponder returns a Responder for Drivers that have the given Key, which may be nil.
func NewResponder(key []byte) *Responder {
	return &Responder{origin: time.Now(), signer: newSigner(key)}
}

// Answer turns a probe into its report, in place, for the caller to send back at
// once. If the datagram is no probe, it leaves it alone and returns false.
func (r *Responder) Answer(datagram []byte) bool {
	if !hasForm(datagram, probeMark) {
		return false
	}
	datagram[0] = reportMark
	binary.BigEndian.PutUint32(datagram[clockAt:], uint32(time.Since(r.origin)/time.Microsecond))
	r.mu.Lock()
	defer r.mu.Unlock()
	r.signer.sign(datagram)
	return true
}

// Serve answers the probes on conn. It returns nil once conn is closed, and an
// error if its read deadline passes or reading keeps failing.
func (r *Responder) Serve(conn net.PacketConn) error {
	return readAll(conn, func(datagram []byte, from net.Addr) {
		if r.Answer(datagram) {
			_, _ = conn.WriteTo(datagram, from) // one that fails is one lost
		}
	})
}

// readAll hands on each datagram. An error that concerns one datagram never ends it,
// and any other does only after a second of them.
func readAll(conn net.PacketConn, handle func(datagram []byte, from net.Addr)) error {
	const tolerated, pause = 1000, time.Millisecond // the shortest sleep, a second's worth
	buf := make([]byte, udp.MaxPayload)             // Winsock fails a read that does not fit
	var passing udp.Failures
	for failures := 0; ; {
		began := time.Now()
		n, from, err := conn.ReadFrom(buf)
		switch {
		case err == nil:
			failures, passing = 0, 0
			handle(buf[:n], from)
		case errors.Is(err, net.ErrClosed):
			return nil
		case udp.OfOneDatagram(err):
			passing.Add()
		case errors.Is(err, os.ErrDeadlineExceeded) || failures == tolerated:
			return fmt.Errorf("autorate: %w", err)
		case time.Since(began) > pause: // it waited, so the socket still works
			failures = 0
		default:
			failures++
			time.Sleep(pause)
		}
	}
}
