package bandwidth_test

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// The test in this file runs a seeded script on a bare connection and on each wrapper,
// and compares all that the caller and the peer see. The bare one is the model. Each
// step waits for its effects, so the outcome does not depend on speed.

var terms = map[string]bandwidth.Config{
	"no limit": {},
	"a limit":  {Read: 5 * queue.Mbit, Write: 5 * queue.Mbit}, // a turn is one packet
	"auto":     {Auto: true, AutoRead: true},
}

type wrapping func(t *testing.T, l *bandwidth.Limiter, conn net.Conn) net.Conn

var wrappings = map[string]wrapping{
	"Conn": func(_ *testing.T, l *bandwidth.Limiter, conn net.Conn) net.Conn { return l.Conn(conn) },
	"Listener": func(t *testing.T, l *bandwidth.Limiter, conn net.Conn) net.Conn {
		accepted, err := l.Listener(offering(conn)).Accept()
		require.NoError(t, err)
		return accepted
	},
	"Dialer": dialled,
	"Stream": func(t *testing.T, l *bandwidth.Limiter, conn net.Conn) net.Conn {
		socket, _ := tcpPair(t)
		carrier := l.Conn(socket)
		t.Cleanup(func() { carrier.Close() })
		return carrier.Stream(conn)
	},
	"Reader and Writer": func(_ *testing.T, l *bandwidth.Limiter, conn net.Conn) net.Conn {
		return halves{conn, l.Reader(conn, ""), l.Writer(conn, "")}
	},
}

// halves makes one connection of a Reader and a Writer.
type halves struct {
	net.Conn
	r io.ReadCloser
	w io.WriteCloser
}

func (h halves) Read(p []byte) (int, error)  { return h.r.Read(p) }
func (h halves) Write(p []byte) (int, error) { return h.w.Write(p) }

func (h halves) Close() error {
	defer h.r.Close()
	return h.w.Close()
}

func TestEveryWrapperActsAsTheBareConnection(t *testing.T) {
	seeds := uint64(8)
	if os.Getenv("AQM_FULL") != "" {
		seeds = 100
	}
	for name, kind := range transports {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for seed := range seeds {
				seed += uint64(crc32.ChecksumIEEE([]byte(name)))
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					want := runScript(t, kind, seed, func(conn net.Conn) net.Conn { return conn })
					for wrapper, wrap := range wrappings {
						for term, config := range terms {
							if wrapper == "Stream" && !config.Auto {
								continue // it returns its argument
							}
							got := runScript(t, kind, seed, func(conn net.Conn) net.Conn { return wrap(t, limiter(t, config), conn) })
							require.Equal(t, want, got, "%s with %s", wrapper, term)
						}
					}
				})
			}
		})
	}
}

// A trial is one run of a script. It tracks enough to avoid a call that would block.
type trial struct {
	t *testing.T
	transport
	ends
	conn   net.Conn // what is tested
	random *rand.Rand
	seen   []string

	outbox      chan []byte
	unsent      sync.WaitGroup // of outbox
	receiving   sync.WaitGroup
	written     int64        // bytes, or messages
	received    atomic.Int64 // of those, by the peer
	unread      []int        // the sizes of what the peer has sent
	readExpired bool
	sendExpired bool
	closed      bool
	halfClosed  bool
	peerClosed  bool
	spoiled     bool // TLS has met a write deadline, after which its state is undefined
}

func runScript(t *testing.T, kind transport, seed uint64, wrap func(net.Conn) net.Conn) []string {
	r := &trial{t: t, transport: kind, ends: kind.open(t), random: rand.New(rand.NewPCG(seed, 0)), outbox: make(chan []byte, 100)}
	defer func() {
		if t.Failed() {
			t.Log(strings.Join(r.seen, "\n"))
		}
	}()
	r.conn = wrap(r.near)
	if kind.above != nil {
		r.conn, r.far = kind.above(t, r.conn, r.far)
	}
	var peer sync.WaitGroup
	arrived := crc32.NewIEEE()
	r.receiving.Go(func() { r.receive(arrived) })
	peer.Go(func() {
		for p := range r.outbox {
			_, _ = r.far.Write(p) // a failure shows at the near end
			r.unsent.Done()
		}
	})
	steps := []func(){
		r.write, r.write, r.write, r.read, r.read, r.read, r.peerWrites, r.peerWrites,
		r.setDeadline, r.setDeadline,
	}
	for i := range 40 {
		if i == 15 {
			steps = append(steps, r.close, r.closeWrite, r.peerCloses)
		}
		steps[r.random.IntN(len(steps))]()
	}
	r.conn.Close()
	r.far.Close()
	close(r.outbox)
	peer.Wait()
	r.receiving.Wait()
	return append(r.seen, fmt.Sprint("the peer has ", arrived.Sum32()))
}

func (r *trial) receive(arrived io.Writer) {
	for p := make([]byte, 8000); ; {
		n, err := r.far.Read(p)
		_, _ = arrived.Write(p[:n])
		if err != nil {
			return
		}
		if r.messages {
			fmt.Fprint(arrived, n)
			n = 1
		}
		r.received.Add(int64(n))
	}
}

func (r *trial) see(call string, result any, err error) {
	r.seen = append(r.seen, fmt.Sprint(call, " ", result, ": ", describe(err)))
}

// describe returns what a caller can test for in an error.
func describe(err error) string {
	if err == nil {
		return "no error"
	}
	var facts []any
	for _, target := range []error{
		io.EOF, io.ErrUnexpectedEOF, io.ErrClosedPipe, net.ErrClosed, os.ErrDeadlineExceeded, errors.ErrUnsupported,
		syscall.EPIPE, syscall.ECONNRESET, syscall.ECONNREFUSED, syscall.ENOTCONN,
	} {
		if errors.Is(err, target) {
			facts = append(facts, target)
		}
	}
	netErr, ok := err.(net.Error) //nolint:errorlint // as callers of net do
	facts = append(facts, "timeout", ok && netErr.Timeout())
	op, ok := err.(*net.OpError) //nolint:errorlint // likewise
	if ok {
		facts = append(facts, "OpError", op.Op, op.Net)
	}
	return fmt.Sprint(facts)
}

func (r *trial) size() int { return []int{1, 100, 1500, 4000}[r.random.IntN(4)] }

func (r *trial) write() {
	p := randomBytes(byte(r.random.Int()), r.size())
	switch {
	case r.spoiled:
		return
	case r.sendExpired && (r.peerClosed && r.socket == nil || r.halfClosed && r.tls):
		return // two errors are true, and a pipe or TLS gives the other one
	case r.peerClosed:
		p = p[:1] // of a longer one, TCP takes the first turn and refuses the next
	case r.random.IntN(8) == 0 && r.network != "unixpacket": // where it would read as the end
		p = nil
	}
	n, err := r.send(p)
	r.spoiled = r.tls && errors.Is(err, os.ErrDeadlineExceeded)
	if r.spoiled { // TLS hides the *net.OpError of a write, and the wrapper has no cause to
		requireTimeout(r.t, err)
		err = os.ErrDeadlineExceeded
	}
	r.see("Write", n, err)
	switch {
	case r.peerClosed && err == nil && !r.connectionless():
		r.await(unix.POLLHUP)
	case r.messages && err == nil:
		r.written++
	default:
		r.written += int64(n)
	}
	eventually(r.t, func() bool { return r.peerClosed || r.received.Load() == r.written })
}

// send writes p, at times through io.Copy and so through any ReadFrom.
func (r *trial) send(p []byte) (int, error) {
	if r.random.IntN(4) > 0 || len(p) == 0 {
		return r.conn.Write(p)
	}
	n, err := io.Copy(r.conn, struct{ io.Reader }{bytes.NewReader(p)})
	op, ok := err.(*net.OpError) //nolint:errorlint // only the outermost
	if ok && op.Op == "readfrom" {
		err = op.Err // a TCPConn wraps the error once more
	}
	return int(n), err
}

func (r *trial) peerWrites() {
	p := randomBytes(byte(r.random.Int()), r.size())
	if r.closed || r.peerClosed || len(r.unread) > 5 {
		return
	}
	r.unread = append(r.unread, len(p))
	r.unsent.Add(1)
	r.outbox <- p
	if r.socket != nil {
		r.unsent.Wait()
	}
}

func (r *trial) read() {
	p := make([]byte, r.size())
	fails := r.closed || r.readExpired
	switch {
	case fails && r.buffers && len(r.unread) > 0:
		// Such a connection delivers what it has buffered even so, which net.Conn does not promise.
	case r.peerClosed && r.readExpired && r.socket == nil: // as in write
	case fails || len(r.unread) == 0 && r.peerClosed && !r.connectionless():
		n, err := r.conn.Read(p)
		r.see("Read", n, err)
	case len(r.unread) == 0 || r.peerClosed && r.connectionless():
	case r.messages:
		n, err := r.conn.Read(p)
		r.see("Read", crc32.ChecksumIEEE(p[:n]), err)
		if n > 0 {
			r.unread = r.unread[1:]
		}
	default:
		p = p[:min(len(p), r.unread[0])]
		n, err := io.ReadFull(r.conn, p)
		r.see("ReadFull", crc32.ChecksumIEEE(p[:n]), err)
		r.unread[0] -= n
		if r.unread[0] == 0 {
			r.unread = r.unread[1:]
		}
	}
}

func (r *trial) setDeadline() {
	when := r.random.IntN(3)
	t := []time.Time{time.Unix(1, 0), {}, time.Now().Add(time.Hour)}[when]
	reads, writes := true, true
	var err error
	switch r.random.IntN(3) {
	case 0:
		writes = false
		err = r.conn.SetReadDeadline(t)
	case 1:
		reads = false
		err = r.conn.SetWriteDeadline(t)
	default:
		err = r.conn.SetDeadline(t)
	}
	r.see(fmt.Sprint("deadline ", when, reads, writes), "", err)
	taken := err == nil || errors.Is(err, io.ErrClosedPipe)
	if taken && reads {
		r.readExpired = when == 0
	}
	if taken && writes {
		r.sendExpired = when == 0
	}
}

func (r *trial) close() {
	err := r.conn.Close()
	if !r.spoiled {
		r.see("Close", "", err)
	}
	r.closed = true
}

func (r *trial) closeWrite() {
	type halfCloser interface{ CloseWrite() error }
	conn := r.conn
	_, split := conn.(halves)
	if split {
		conn = r.near
	}
	_, ok := r.near.(halfCloser)
	if !ok || r.spoiled || r.halfClosed && r.peerClosed { // the last depends on the final ACK
		return
	}
	r.halfClosed = true
	err := conn.(halfCloser).CloseWrite()
	r.see("CloseWrite", "", err)
	if r.tls && r.peerClosed && err == nil {
		r.await(unix.POLLHUP)
	}
}

func (r *trial) peerCloses() {
	resets := r.random.IntN(2) == 0
	if r.closed || r.peerClosed || r.socket == nil && len(r.unread) > 0 {
		return
	}
	r.peerClosed = true
	tcp, ok := r.farSocket.(*net.TCPConn)
	if ok && resets {
		require.NoError(r.t, tcp.SetLinger(0))
		tcp.Close()
		r.await(unix.POLLHUP)
	}
	r.far.Close()
	r.receiving.Wait()
	if !r.connectionless() {
		r.await(unix.POLLRDHUP)
	}
	r.see("the peer closes", resets, nil)
}

// await waits until the near socket has one of those events, or is closed.
func (r *trial) await(events int16) {
	if r.socket == nil {
		return
	}
	raw, err := r.socket.SyscallConn()
	require.NoError(r.t, err)
	eventually(r.t, func() bool {
		polled := []unix.PollFd{{Events: events}}
		err := raw.Control(func(fd uintptr) {
			polled[0].Fd = int32(fd)
			_, _ = unix.Poll(polled, 0)
		})
		return err != nil || polled[0].Revents&events != 0
	})
}
