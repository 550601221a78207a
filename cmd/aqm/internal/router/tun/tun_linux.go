package tun

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/cmd/aqm/internal/router/offload"
)

const clonePath = "/dev/net/tun"

// Open creates a TUN device in the calling thread's network namespace, or
// attaches to a persistent one of that name. It has offloads if they are asked
// for and the kernel has them.
func Open(name string, offloads bool) (*Device, error) {
	if err := CheckName(name); err != nil {
		return nil, err
	}
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("creating device %s: opening %s: %w", name, clonePath, err)
	}
	features, err := unix.IoctlGetUint32(fd, unix.TUNGETFEATURES)
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if offloads = offloads && err == nil && features&unix.IFF_VNET_HDR != 0; offloads {
		request.SetUint16(request.Uint16() | unix.IFF_VNET_HDR)
	}
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("creating device %s: %w%s", name, err, hint(err))
	}
	setOffloads(fd, offloads)
	// Only now may Go's poller see it: without a device it polls as an error.
	return &Device{os.NewFile(uintptr(fd), name), offloads}, nil
}

// setOffloads says which work the kernel may leave undone. If it refuses, it goes
// on doing that work itself. A persistent device keeps these settings.
func setOffloads(fd int, on bool) {
	const tcp, udp = unix.TUN_F_CSUM | unix.TUN_F_TSO4 | unix.TUN_F_TSO6, unix.TUN_F_USO4 | unix.TUN_F_USO6
	if !on {
		_ = unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, 0)
		return
	}
	_ = unix.IoctlSetPointerInt(fd, unix.TUNSETVNETHDRSZ, offload.HeaderSize)
	if unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, tcp|udp) != nil { // UDP's came with Linux 6.2
		_ = unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, tcp)
	}
}

// Close turns the offloads off, for the next user of a persistent device, and
// closes the file.
func (d *Device) Close() error {
	if file, err := d.SyscallConn(); err == nil && d.offloads {
		_ = file.Control(func(fd uintptr) { setOffloads(int(fd), false) }) // fails only once closed
	}
	return d.File.Close()
}

func hint(err error) string {
	switch {
	case errors.Is(err, unix.EPERM):
		return " (it takes root or CAP_NET_ADMIN)"
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EINVAL):
		return " (another device has that name)"
	default:
		return ""
	}
}
