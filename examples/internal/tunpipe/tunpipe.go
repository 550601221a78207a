// Package tunpipe lets tests load the wrappers of a wireguard-go device in virtual
// time, in which neither the kernel's network stack nor gVisor's can run.
package tunpipe

import (
	"golang.zx2c4.com/wireguard/tun"
	"golang.zx2c4.com/wireguard/tun/tuntest"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
)

// New returns a Pipe through a TUN device in memory, which wrap may put a queue
// behind. Each flow goes to the host that hostOf gives it.
func New(wrap func(tun.Device) (tun.Device, error), hostOf func(flow uint32) byte) (harness.Pipe, error) {
	inner := tuntest.NewChannelTUN()
	device, err := wrap(inner.TUN())
	if err != nil {
		return harness.Pipe{}, err
	}
	return harness.Pipe{
		Send: func(flow uint32, packet []byte) { inner.Outbound <- harnesstest.Datagram(flow, hostOf(flow), packet) },
		Consume: func(handle func([]byte)) {
			bufs, sizes := [][]byte{make([]byte, 1500)}, []int{0}
			for {
				n, err := device.Read(bufs, sizes, 0)
				if err != nil {
					return
				}
				if n > 0 {
					handle(bufs[0][harnesstest.Headers:sizes[0]])
				}
			}
		},
		Close: func() { device.Close() },
	}, nil
}
