package tun

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

const clonePath = "/dev/net/tun"

// Open creates a TUN device in the calling thread's network namespace, or
// attaches to a persistent one of that name. Each Read or Write of the file is
// one IP packet. The file follows the device to other namespaces, and closing
// it removes a device that Open created.
func Open(name string) (*os.File, error) {
	if err := CheckName(name); err != nil {
		return nil, err
	}
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("creating device %s: opening %s: %w", name, clonePath, err)
	}
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("creating device %s: %w%s", name, err, hint(err))
	}
	// Only now may Go's poller see it: without a device it polls as an error.
	return os.NewFile(uintptr(fd), name), nil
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
