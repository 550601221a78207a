package bucket

import (
	"context"
	"net"

	"golang.org/x/time/rate"

	"github.com/aqm/aqm/queue"
)

const piece = 16 << 10

// bucketed is the usual way to limit a listener: a token bucket for each direction.
// Its burst is 20 ms of the rate, as package bandwidth's is. Deadlines and Close do
// not end its waits.
func bucketed(ln net.Listener, r queue.Rate) (net.Listener, error) {
	bytes, burst := rate.Limit(r/8), max(piece, int(r/8/50))
	return bucketListener{ln, rate.NewLimiter(bytes, burst), rate.NewLimiter(bytes, burst)}, nil
}

type bucketListener struct {
	net.Listener
	in, out *rate.Limiter
}

func (l bucketListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return bucketConn{conn, l.in, l.out}, nil
}

type bucketConn struct {
	net.Conn
	in, out *rate.Limiter
}

func (c bucketConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p[:min(len(p), piece)])
	_ = c.in.WaitN(context.Background(), n) // n is within the burst
	return n, err
}

func (c bucketConn) Write(p []byte) (sent int, err error) {
	for sent < len(p) && err == nil {
		n := min(len(p)-sent, piece)
		_ = c.out.WaitN(context.Background(), n)
		n, err = c.Conn.Write(p[sent : sent+n])
		sent += n
	}
	return sent, err
}
