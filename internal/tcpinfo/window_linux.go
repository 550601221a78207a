package tcpinfo

import (
	"cmp"
	"errors"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ReadReception returns the state of a connection's receiving half. The error is
// errors.ErrUnsupported where the kernel does not count segments, as before Linux 4.6.
func ReadReception(conn syscall.RawConn) (Reception, error) {
	const timestamps = 1 // TCPI_OPT_TIMESTAMPS in linux/tcp.h
	var t *unix.TCPInfo
	var unread int
	var failure error
	err := conn.Control(func(fd uintptr) {
		t, failure = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
		unread = unreadOf(fd)
	})
	if err = cmp.Or(err, failure); err != nil {
		return Reception{}, err
	}
	if t.Segs_in == 0 || t.Min_rtt == 0 {
		return Reception{}, errors.ErrUnsupported
	}
	return Reception{
		Received: t.Bytes_received, Unread: unread,
		Segments: t.Data_segs_in, OutOfOrder: t.Rcv_ooopack, Acks: t.Segs_out,
		// Our own segments are cut to half of the peer's window, which on loopback is one of its segments.
		Size: int(t.Rcv_mss), Largest: int(max(t.Rcv_mss, min(t.Advmss, 2*t.Snd_mss))),
		Offered: int(t.Rcv_ssthresh),
		RTT:     time.Duration(t.Rcv_rtt) * time.Microsecond, Timestamps: t.Options&timestamps != 0,
		MinRTT:    time.Duration(min(t.Min_rtt, t.Rtt)) * time.Microsecond,
		SinceData: time.Duration(t.Last_data_recv) * time.Millisecond,
	}, nil
}

func unreadOf(fd uintptr) int {
	unread, _ := unix.IoctlGetUint32(int(fd), unix.SIOCINQ) // a connected socket always answers
	return int(unread)
}

// Unread returns how many bytes have come and wait to be read.
func Unread(conn syscall.RawConn) (unread int) {
	_ = conn.Control(func(fd uintptr) { unread = unreadOf(fd) }) // a closed socket has none
	return unread
}

// NearlyFull reports whether under a quarter of the receive buffer is free, or too little for
// a few segments of that size and their overhead.
func NearlyFull(conn syscall.RawConn, segment int) (full bool) {
	_ = conn.Control(func(fd uintptr) { // a closed socket holds nothing
		held, size := receiveMemory(int(fd))
		full = size-held < max(size/4, 5*segment)
	})
	return full
}

// ClampWindow bounds the window that a connection offers from now on, or with zero leaves
// that to its buffer. What it has offered already is not taken back. Bytes that wait to
// be read do not count against the bound.
//
// The kernel overwrites the bound whenever it resizes the buffer, so set it again often.
// The socket must be connected: an earlier bound would fix a small window scale for good.
func ClampWindow(conn syscall.RawConn, bytes int) {
	_ = conn.Control(func(fd uintptr) { // a socket that fails here has no window to bound
		if bytes == 0 {
			bytes, _ = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF)
		}
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_WINDOW_CLAMP, bytes)
	})
}

// receiveLock is SOCK_RCVBUF_LOCK in linux/socket.h. SO_RCVBUF sets it, which ends the
// kernel's own tuning of the buffer. SO_BUF_LOCK can clear it from Linux 5.15 on.
const receiveLock = 2

// A Buffer holds a socket's receive buffer small for a while. The zero Buffer has left it alone.
type Buffer struct {
	own int // the size that the kernel had given it
	set int // the size that it was last held at
}

// Held reports whether the buffer is smaller than the kernel had it.
func (b *Buffer) Held() bool { return b.own != 0 }

// Hold makes the buffer about large enough for that many bytes, if that is smaller than
// the kernel had it. It leaves a buffer that someone else has set, or that could not be released.
//
// The kernel drops what comes to a buffer that is too full, even if it had offered room.
// So a buffer shrinks only if what it holds and has offered still fit, or once it has been
// full for a round trip. Until then, call Hold again.
func (b *Buffer) Hold(conn syscall.RawConn, bytes int, r Reception) {
	_ = conn.Control(func(handle uintptr) { // a closed socket has no buffer
		fd := int(handle)
		b.yield(fd)
		held, size := receiveMemory(fd)
		want := 2 * bytes // the kernel allows as much again for its own overhead
		// It offers nothing while less than a sixteenth or a segment is free.
		shut := size-held < max(size/16, r.Largest) && r.SinceData >= r.MinRTT.Truncate(time.Millisecond)
		switch {
		case want >= cmp.Or(b.own, size):
			b.release(fd)
		case want > size, want < size*3/4 && (shut || held+2*r.Offered <= want):
			b.resize(fd, size, bytes)
		}
	})
}

func (b *Buffer) resize(fd, size, bytes int) {
	if b.own == 0 {
		locks, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BUF_LOCK)
		if err != nil || locks&receiveLock != 0 {
			return
		}
		b.own = size
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, bytes) // any open socket has the option
	_, b.set = receiveMemory(fd)
}

// yield gives up a held buffer that someone else has set since.
func (b *Buffer) yield(fd int) {
	if b.own == 0 {
		return
	}
	_, size := receiveMemory(fd)
	if size != b.set {
		b.own = 0
	}
}

// Release gives the buffer its size back, and lets the kernel tune it again. That may
// overwrite the bound of ClampWindow.
func (b *Buffer) Release(conn syscall.RawConn) {
	if b.own != 0 {
		_ = conn.Control(func(fd uintptr) { b.release(int(fd)) }) // a closed socket has no buffer
	}
}

// release must restore the size itself, since the kernel grows a buffer only when more is
// read in a round trip than ever before. Its calls fail only where resize's would have.
func (b *Buffer) release(fd int) {
	b.yield(fd)
	if b.own == 0 {
		return
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, b.own/2)
	locks, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BUF_LOCK)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BUF_LOCK, locks&^receiveLock)
	_, size := receiveMemory(fd)
	if size < b.own-1 { // net.core.rmem_max bounds SO_RCVBUF, but not the room that a low-water mark gets
		mark, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT)
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT, b.own)
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT, mark)
	}
	b.own = 0
}

// receiveMemory returns the memory that a socket's received data take, and the most that
// they may. Both are zero if the kernel does not tell.
func receiveMemory(fd int) (held, size int) {
	// SO_MEMINFO gives as many of its 32-bit counters as there is room for. These are the first two.
	both, _ := unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_MEMINFO)
	counters := (*[2]uint32)(unsafe.Pointer(&both))
	return int(counters[unix.SK_MEMINFO_RMEM_ALLOC]), int(counters[unix.SK_MEMINFO_RCVBUF])
}
