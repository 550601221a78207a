package tcpinfo

import (
	"cmp"
	"errors"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Read returns a connection's state, or under MPTCP that of its first subflow. The
// error is errors.ErrUnsupported where the
// kernel does not count bytes sent, as before Linux 4.19.
func Read(conn syscall.RawConn) (Info, error) {
	var t *unix.TCPInfo
	var failure error
	err := conn.Control(func(fd uintptr) { t, failure = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO) })
	if err = cmp.Or(err, failure); err != nil {
		return Info{}, err
	}
	if t.Segs_in == 0 || t.Bytes_sent == 0 && (t.Data_segs_out > 0 || t.Bytes_acked > 2) {
		return Info{}, errors.ErrUnsupported
	}
	sent := t.Bytes_sent - min(t.Bytes_retrans, t.Bytes_sent)
	delivered := min(t.Bytes_acked, sent) // a SYN and a FIN are acknowledged as bytes
	if t.Unacked == 0 {
		delivered = sent
	} else {
		delivered += (sent - delivered) * uint64(min(t.Sacked, t.Unacked)) / uint64(t.Unacked)
	}
	return Info{
		Sent: sent, Delivered: delivered, Unsent: t.Notsent_bytes, TimedOut: t.Retransmits > 0,
		SRTT: time.Duration(t.Rtt) * time.Microsecond, MinRTT: time.Duration(min(t.Min_rtt, t.Rtt)) * time.Microsecond,
		SinceAck:   time.Duration(t.Last_ack_recv) * time.Millisecond,
		SegmentsIn: t.Segs_in, PacketsDelivered: t.Delivered,
	}, nil
}

// JoinedSubflows returns how many subflows an MPTCP connection has besides the one that
// began it, whether or not that still exists. It returns false for plain TCP, and for a
// connection that has fallen back to it, which is for good.
func JoinedSubflows(conn syscall.RawConn) (joined int, mptcp bool) {
	const mptcpInfo = 1                 // MPTCP_INFO in linux/mptcp.h, whose first byte is this count
	_ = conn.Control(func(fd uintptr) { // a closed socket has none
		count, err := unix.GetsockoptByte(int(fd), unix.SOL_MPTCP, mptcpInfo)
		joined, mptcp = int(count), err == nil
	})
	return joined, mptcp
}
