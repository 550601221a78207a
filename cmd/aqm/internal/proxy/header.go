package proxy

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/pires/go-proxyproto"
)

// headerTimeout is how long a load balancer may take to send its PROXY header.
const headerTimeout = 5 * time.Second

// The lengths in bytes that frame a PROXY header, from HAProxy's proxy-protocol.txt.
const shortestV1, longestV1, fixedV2 = 15, 107, 16

// ends are the addresses of a connection as its client made it.
type ends struct{ source, destination *net.TCPAddr }

func (e ends) client() netip.Addr { return e.source.AddrPort().Addr().Unmap() }

// endsOf returns a socket's own addresses, or if its peer is one of the trusted, those in
// the PROXY header that it must then send. The error is io.EOF if it sent nothing.
func endsOf(ctx context.Context, socket *net.TCPConn, trusted []netip.Prefix) (ends, error) {
	own := ends{socket.RemoteAddr().(*net.TCPAddr), socket.LocalAddr().(*net.TCPAddr)}
	peer := own.client().WithZone("")
	if !slices.ContainsFunc(trusted, func(subnet netip.Prefix) bool { return subnet.Contains(peer) }) {
		return own, nil
	}
	ctx, cancel := context.WithTimeout(ctx, headerTimeout)
	defer cancel()
	stop := context.AfterFunc(ctx, func() { _ = socket.SetReadDeadline(time.Unix(0, 1)) })
	header, err := readHeader(socket)
	if !stop() {
		return own, ctx.Err()
	}
	if err != nil {
		return own, err
	}
	source, destination, isTCP := header.TCPAddrs()
	if header.Command.IsLocal() || !isTCP { // as in a health check
		return own, nil
	}
	return ends{source, destination}, nil
}

// readHeader takes not one byte beyond the header, since all the rest must pass the Limiter.
func readHeader(r io.Reader) (*proxyproto.Header, error) {
	var raw []byte
	upTo := func(length int) error {
		have := len(raw)
		raw = append(raw, make([]byte, length-have)...)
		_, err := io.ReadFull(r, raw[have:])
		if have > 0 && errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		}
		return err
	}
	err := upTo(shortestV1)
	if err == nil && bytes.HasPrefix(raw, proxyproto.SIGV2) {
		err = upTo(fixedV2)
		if err == nil {
			err = upTo(fixedV2 + int(binary.BigEndian.Uint16(raw[fixedV2-2:])))
		}
	}
	for err == nil && bytes.HasPrefix(raw, proxyproto.SIGV1) && raw[len(raw)-1] != '\n' && len(raw) < longestV1 {
		err = upTo(len(raw) + 1)
	}
	if err != nil {
		return nil, err
	}
	buffered := bufio.NewReaderSize(bytes.NewReader(raw), len(raw))
	header, err := proxyproto.Read(buffered)
	if err == nil && buffered.Buffered() > 0 {
		return nil, proxyproto.ErrInvalidLength
	}
	return header, err
}

// send writes a PROXY header of that version, unless it is zero.
func (e ends) send(w io.Writer, version byte) error {
	if version == 0 {
		return nil
	}
	_, err := proxyproto.HeaderProxyFromAddrs(version, e.source, e.destination).WriteTo(w)
	return err
}
