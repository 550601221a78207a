package testbed

import (
	"errors"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/aqm/aqm/internal/netns"
	"github.com/aqm/aqm/queue"
)

// shapeInKernel puts Linux's tbf, with a pfifo of limit packets under it, on a
// device. The node must be a router: on the sender, TCP would feel its own
// host's queue and hold back.
func shapeInKernel(node *netns.Namespace, name string, rate queue.Rate, limit int) error {
	bytesPerSecond := uint64(rate / 8)
	burst := uint32(max(2*fullPacket, bytesPerSecond/uint64(time.Second/time.Millisecond)))
	root := netlink.MakeHandle(1, 0)
	return OnDevice(node, name, func(d netlink.Link) error {
		// A pfifo with no options takes its limit from the device.
		if err := netlink.LinkSetTxQLen(d, limit); err != nil {
			return err
		}
		err := netlink.QdiscAdd(&netlink.Tbf{
			QdiscAttrs: netlink.QdiscAttrs{LinkIndex: d.Attrs().Index, Handle: root, Parent: netlink.HANDLE_ROOT},
			Rate:       bytesPerSecond, Buffer: netlink.Xmittime(bytesPerSecond, burst), Limit: burst,
		})
		if err != nil {
			return fmt.Errorf("adding tbf: %w", err)
		}
		err = netlink.QdiscAdd(&netlink.GenericQdisc{
			QdiscAttrs: netlink.QdiscAttrs{LinkIndex: d.Attrs().Index, Handle: netlink.MakeHandle(2, 0), Parent: root + 1},
			QdiscType:  "pfifo",
		})
		if err != nil {
			return fmt.Errorf("adding pfifo: %w", err)
		}
		return netlink.LinkSetTxQLen(d, d.Attrs().TxQLen)
	})
}

// kernelStats reads the packet counts of the queue that shapeInKernel made.
func kernelStats(node *netns.Namespace, name string) (s queue.Stats, err error) {
	err = OnDevice(node, name, func(d netlink.Link) error {
		qdiscs, err := netlink.QdiscList(d)
		if err != nil {
			return err
		}
		for _, q := range qdiscs {
			if k := q.Attrs().Statistics; q.Type() == "pfifo" && k != nil && k.Basic != nil && k.Queue != nil {
				s.Sent.Packets, s.Dropped.Packets, s.Queued.Packets = uint64(k.Basic.Packets), uint64(k.Queue.Drops), uint64(k.Queue.Qlen)
				s.Arrived.Packets = s.Sent.Packets + s.Dropped.Packets + s.Queued.Packets
				return nil
			}
		}
		return errors.New("the kernel gave no counters for pfifo")
	})
	return s, err
}
