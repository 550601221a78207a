package testbed

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/bandwidth"
)

// chunk is the size of each read and write, and the most unsent data that a
// socket holds. It keeps a thousand flows within a few hundred megabytes.
const chunk = 64 << 10

// usualWindow gives a connection the window scale that it has under Linux's default buffers.
// The chain's are far larger, and a window in such coarse steps hardly shrinks.
const usualWindow = 32 << 20

// flows are kernel TCP connections along a chain that always have data to send.
type flows struct {
	listener net.Listener
	limiter  *bandwidth.Limiter // of the sinks, or nil
	senders  []*net.TCPConn
	sinks    []net.Conn
	running  sync.WaitGroup
}

// connectFlows opens n idle connections that use the named congestion control. With
// autoRead their receiver steers them.
func connectFlows(ctx context.Context, c *Chain, n int, cc string, autoRead bool) (*flows, error) {
	f := new(flows)
	if autoRead {
		f.limiter, _ = bandwidth.New(bandwidth.Config{AutoRead: true}) // which is valid
	}
	err := c.Receiver().Do(func() (err error) {
		config := net.ListenConfig{KeepAlive: -1, Control: func(_, _ string, socket syscall.RawConn) error {
			if autoRead { // and no low-water mark: the kernel times no data that come while others wait
				return control(socket, func(fd int) error {
					return unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_WINDOW_CLAMP, usualWindow)
				})
			}
			// Waking a reader for each segment would cost as much as forwarding it.
			return control(socket, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT, chunk/2) })
		}}
		config.SetMultipathTCP(false)
		f.listener, err = config.Listen(ctx, "tcp", netip.AddrPortFrom(c.ReceiverAddr(IPv4), 0).String())
		return err
	})
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { f.listener.Close() })()
	if err = f.dial(ctx, c, n, cc); err == nil {
		err = f.accept(n)
	}
	if err != nil {
		f.close()
		return nil, err
	}
	return f, nil
}

// dial makes its connections a few dozen at a time, so that a long path does
// not cost a round trip for each.
func (f *flows) dial(ctx context.Context, c *Chain, n int, cc string) error {
	dialer := net.Dialer{KeepAlive: -1, Control: func(_, _ string, socket syscall.RawConn) error {
		return control(socket, func(fd int) error { return prepare(fd, cc) })
	}}
	var (
		dialing sync.WaitGroup
		mu      sync.Mutex
		failure error
	)
	slots := make(chan struct{}, 64)
	for range n {
		slots <- struct{}{}
		dialing.Go(func() {
			defer func() { <-slots }()
			var conn net.Conn
			err := c.Sender().Do(func() (err error) {
				conn, err = dialer.DialContext(ctx, "tcp", f.listener.Addr().String())
				return err
			})
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				failure = err
				return
			}
			f.senders = append(f.senders, conn.(*net.TCPConn))
		})
	}
	dialing.Wait()
	return failure
}

func prepare(fd int, cc string) error {
	err := unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, cc)
	if errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("the kernel has not loaded %s; try modprobe tcp_%[1]s", cc)
	}
	if err != nil {
		return fmt.Errorf("choosing congestion control %s: %w", cc, err)
	}
	return unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, chunk)
}

func (f *flows) accept(n int) error {
	for range n {
		sink, err := f.listener.Accept()
		if err != nil {
			return err
		}
		f.sinks = append(f.sinks, sink)
		if f.limiter != nil {
			sink = f.limiter.Conn(sink)
		}
		f.running.Go(func() {
			for buffer := make([]byte, chunk); ; {
				if _, err := sink.Read(buffer); err != nil {
					return
				}
			}
		})
	}
	return nil
}

// pace turns on the kernel's own pacing, which any cap on the rate does.
func (f *flows) pace() error {
	for _, sender := range f.senders {
		socket, err := sender.SyscallConn()
		if err == nil {
			err = control(socket, func(fd int) error {
				return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MAX_PACING_RATE, math.MaxInt32)
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// start sets the flows sending, one after another over the given time, so that
// their slow starts do not move in step.
func (f *flows) start(ctx context.Context, over time.Duration) {
	data := make([]byte, chunk)
	for i, sender := range f.senders {
		f.running.Go(func() {
			for err := sleep(ctx, over*time.Duration(i)/time.Duration(len(f.senders))); err == nil; {
				_, err = sender.Write(data)
			}
		})
	}
}

// delivered returns the payload bytes that have reached the receiver, each
// counted once. It includes those that wait there behind a lost segment: what
// the application has read comes in lumps, seconds apart behind a long queue.
func (f *flows) delivered() (bytes int64, err error) {
	err = f.each(func(info *unix.TCPInfo) {
		bytes += int64(info.Bytes_acked) + int64(info.Sacked)*int64(info.Snd_mss)
	})
	return bytes, err
}

// roundTrip returns the mean of the flows' own smoothed round trips.
func (f *flows) roundTrip() (time.Duration, error) {
	var sum time.Duration
	err := f.each(func(info *unix.TCPInfo) { sum += time.Duration(info.Rtt) * time.Microsecond })
	return sum / time.Duration(len(f.senders)), err
}

func (f *flows) each(visit func(*unix.TCPInfo)) error {
	for _, sender := range f.senders {
		socket, err := sender.SyscallConn()
		if err != nil {
			return err
		}
		err = control(socket, func(fd int) error {
			info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
			if err == nil {
				visit(info)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// close resets the connections: one that closed in order would hold its
// namespace for minutes, retransmitting into a device that is gone.
func (f *flows) close() {
	f.listener.Close()
	for _, sender := range f.senders {
		_ = sender.SetLinger(0)
		sender.Close()
	}
	for _, sink := range f.sinks {
		_ = sink.(*net.TCPConn).SetLinger(0)
		sink.Close()
	}
	f.running.Wait()
}

func control(socket syscall.RawConn, f func(fd int) error) error {
	var inner error
	outer := socket.Control(func(fd uintptr) { inner = f(int(fd)) })
	return errors.Join(outer, inner)
}
