package bandwidth_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/internal/soak"
	"github.com/aqm/aqm/queue"
)

// A churn is connections that come, stall and go, while their terms change.
type churn struct {
	*bandwidth.Limiter
	t                   *testing.T
	stall               time.Duration // the longest
	seeds, whole, bytes atomic.Uint64
}

func anyClient(random *rand.Rand) string { return fmt.Sprint(random.IntN(20)) }

// meddle changes something, as an operator would.
func (c *churn) meddle(random *rand.Rand) {
	rate := func() queue.Rate { return queue.Rate(1+random.IntN(8)) * queue.Mbit }
	switch name := anyClient(random); random.IntN(4) {
	case 0:
		assert.NoError(c.t, c.SetConfig(bandwidth.Config{Read: rate(), Write: rate(), ClientWrite: rate(), Auto: random.IntN(4) == 0, AutoRead: random.IntN(2) == 0}))
	case 1:
		assert.NoError(c.t, c.SetPlan(name, queue.Plan{Guarantee: rate() / 8, Cap: rate(), Weight: random.IntN(5)}))
	case 2:
		assert.NoError(c.t, c.SetPlan(name, queue.Plan{Suspended: true}))
		time.Sleep(10 * ms)
		c.RemovePlan(name)
	default:
		c.Clients()
	}
}

// pump copies in pieces of any size, through short deadlines and stalls.
func (c *churn) pump(random *rand.Rand, conn net.Conn, dst io.Writer, src io.Reader) error {
	for buffer := make([]byte, 20_000); ; {
		if random.IntN(20) == 0 {
			time.Sleep(time.Duration(random.Int64N(int64(c.stall))))
		}
		hurry := func() { _ = conn.SetDeadline(time.Now().Add(time.Duration(random.IntN(100)) * ms)) }
		hurry()
		n, err := src.Read(buffer[:1+random.IntN(len(buffer))])
		for p := buffer[:n]; len(p) > 0; hurry() {
			n, err := dst.Write(p)
			if p = p[n:]; err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
	}
}

// transfer sends over one connection. Unless it is cut, the checksums must match.
func (c *churn) transfer(ln net.Listener, random *rand.Rand) {
	dialled, err := c.Dialer(nil)(c.t.Context(), "tcp", ln.Addr().String())
	if !assert.NoError(c.t, err) {
		return
	}
	sender := dialled.(*bandwidth.Conn)
	defer sender.Close()
	receiver, err := ln.Accept()
	if !assert.NoError(c.t, err) {
		return
	}
	defer receiver.Close()
	_ = sender.NetConn().(*net.TCPConn).SetWriteBuffer(8 << 10) // so that a stall reaches the writer
	name, cut := anyClient(random), random.IntN(5) == 0
	receiver.(*bandwidth.Conn).SetClient(name)
	defer time.AfterFunc(time.Duration(random.IntN(20))*ms, func() { sender.SetClient(name) }).Stop()
	if cut {
		defer time.AfterFunc(time.Duration(random.IntN(200))*ms, func() { sender.Close(); receiver.Close() }).Stop()
	}

	data, sums := randomBytes(byte(random.Int()), random.IntN(int(c.stall/ms)*300)), [2]hash.Hash{sha256.New(), sha256.New()}
	sent, own := make(chan error), rand.New(rand.NewPCG(random.Uint64(), 0))
	go func() {
		err := c.pump(own, sender, sender, io.TeeReader(bytes.NewReader(data), sums[0]))
		sent <- errors.Join(err, sender.CloseWrite())
	}()
	if err := errors.Join(c.pump(random, receiver, sums[1], receiver), <-sent); !cut {
		assert.NoError(c.t, err)
		assert.Equal(c.t, sums[0].Sum(nil), sums[1].Sum(nil))
		c.whole.Add(1)
		c.bytes.Add(uint64(len(data)))
	}
}

func TestSoak(t *testing.T) {
	c := &churn{t: t, Limiter: limiter(t, bandwidth.Config{Read: 8 * queue.Mbit, Write: 8 * queue.Mbit})}
	soak.Run(t, func(d time.Duration) {
		var all sync.WaitGroup
		end := time.Now().Add(d)
		c.stall = min(d/4, time.Second)
		repeat := func(pause time.Duration, act func(*rand.Rand)) {
			all.Go(func() {
				random := rand.New(rand.NewPCG(c.seeds.Add(1), 0))
				for more := true; more; more = time.Now().Before(end) { // at least once, at any speed
					act(random)
					time.Sleep(pause)
				}
			})
		}
		repeat(c.stall/10, c.meddle)
		for range 8 {
			ln, err := net.Listen("tcp", "127.0.0.1:0")
			require.NoError(t, err)
			defer ln.Close()
			repeat(c.stall/10, func(random *rand.Rand) { c.transfer(c.Listener(ln), random) })
		}
		all.Wait()
		s := c.Stats()
		require.Zero(t, s.Conns+s.Read.Waiting+s.Write.Waiting)
	})
	t.Logf("%d whole transfers, %d bytes", c.whole.Load(), c.bytes.Load())
	require.Positive(t, c.whole.Load())
}
