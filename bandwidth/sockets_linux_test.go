package bandwidth_test

import (
	"fmt"
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// A site is a server on loopback behind Listener, and its clients.
type site struct {
	t       testing.TB
	ln      net.Listener
	open    closers
	running sync.WaitGroup
}

func newSite(t testing.TB, rate queue.Rate) *site {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ln, err = bandwidth.Listener(ln, rate)
	require.NoError(t, err)
	return &site{t: t, ln: ln, open: closers{ln}}
}

func (s *site) close() {
	s.open.Close()
	s.running.Wait()
}

// connect returns both ends of a connection from 127.0.0.host.
func (s *site) connect(host byte) (client, server net.Conn) {
	client, err := net.DialTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, host)}, s.ln.Addr().(*net.TCPAddr))
	require.NoError(s.t, err)
	require.NoError(s.t, client.(*net.TCPConn).SetLinger(0)) // leaves no port in TIME_WAIT
	server, err = s.ln.Accept()
	require.NoError(s.t, err)
	s.open = append(s.open, client, server)
	return client, server
}

// download connects n times, and returns a function that starts the downloads.
func (s *site) download(host byte, n int, got *meter) (start func()) {
	started := make(chan struct{})
	for range n {
		client, server := s.connect(host)
		s.running.Go(func() { _, _ = io.Copy(got, client) })
		s.running.Go(func() {
			<-started
			for err := error(nil); err == nil; {
				_, err = server.Write(block[:32<<10])
			}
		})
	}
	return func() { close(started) }
}

// ask returns the median time for a request and an answer of 100 bytes each.
func (s *site) ask(host byte) time.Duration {
	client, server := s.connect(host)
	s.running.Go(func() { _, _ = io.Copy(server, server) })
	var trips []time.Duration
	for p := make([]byte, 100); len(trips) < 15; time.Sleep(50 * ms) {
		start := time.Now()
		_, err := client.Write(p)
		require.NoError(s.t, err)
		_, err = io.ReadFull(client, p)
		require.NoError(s.t, err)
		trips = append(trips, time.Since(start))
	}
	return median(trips)
}

func TestAStalledReaderTakesLittleOfTheRate(t *testing.T) {
	t.Parallel()
	for name, source := range map[string]func() io.Reader{
		"Write": func() io.Reader { return endless{} },
		"splice": func() io.Reader {
			near, far := tcpPair(t)
			go func() { _, _ = io.Copy(far, endless{}) }()
			return near
		},
	} {
		s := newSite(t, 40*queue.Mbit)
		_, server := s.connect(2)
		go func() {
			eventually(t, func() bool { return isFull(server.(*bandwidth.Conn).NetConn()) })
			time.Sleep(50 * ms) // for whatever more it will take
			_ = server.SetWriteDeadline(time.Unix(1, 0))
		}()
		n, err := io.Copy(server, source())
		requireTimeout(t, err)
		require.Less(t, n, int64(500_000), "%s: a plain socket takes megabytes", name)
		s.close()
	}
}

// isFull reports whether a socket would make its writer wait.
func isFull(socket net.Conn) bool {
	polled := []unix.PollFd{{Events: unix.POLLOUT}}
	raw, _ := socket.(*net.TCPConn).SyscallConn()
	_ = raw.Control(func(fd uintptr) {
		polled[0].Fd = int32(fd)
		_, _ = unix.Poll(polled, 0)
	})
	return polled[0].Revents == 0
}

func BenchmarkSharesTable(b *testing.B) {
	for b.Loop() {
		sharesTable(b)
	}
}

func sharesTable(t testing.TB) {
	fmt.Println("\n| Rate | The other client's connections | Share of the client with one (%) | Total (% of the rate) |\n|---|--:|--:|--:|")
	for _, rate := range span {
		for _, conns := range []int{1, 130, 5000} {
			s := newSite(t, rate)
			var many, one meter
			startMany, startOne := s.download(2, conns, &many), s.download(3, 1, &one)
			startMany()
			startOne()
			time.Sleep(time.Second)
			start, a, b := time.Now(), many.Load(), one.Load()
			time.Sleep(3 * time.Second)
			a, b = many.Load()-a, one.Load()-b
			total := float64(a+b) * 8 / time.Since(start).Seconds() / float64(rate)
			s.close()
			fmt.Printf("| %v | %d | %.1f | %.1f |\n", rate, conns, 100*float64(b)/float64(a+b), 100*total)
		}
	}
}

func BenchmarkRequestsTable(b *testing.B) {
	for b.Loop() {
		requestsTable(b)
	}
}

func requestsTable(t testing.TB) {
	fmt.Println("\n| Rate | Alone (ms) | Beside another client's 300 downloads | Beside its own 300 |\n|---|--:|--:|--:|")
	for _, rate := range span {
		s := newSite(t, rate)
		alone := s.ask(3)
		s.download(2, 300, new(meter))()
		time.Sleep(300 * ms)
		other, own := s.ask(3), s.ask(2)
		s.close()
		fmt.Printf("| %v | %.2f | %.2f | %.2f |\n", rate, alone.Seconds()*1e3, other.Seconds()*1e3, own.Seconds()*1e3)
	}
}
