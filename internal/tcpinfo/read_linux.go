package tcpinfo

import (
	"cmp"
	"errors"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Read returns a connection's state. The error is errors.ErrUnsupported where the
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
		SegmentsIn: t.Segs_in, PacketsDelivered: t.Delivered,
	}, nil
}
