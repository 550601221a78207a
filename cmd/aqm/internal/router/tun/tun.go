// Package tun opens Linux TUN devices.
package tun

import (
	"fmt"
	"os"
	"strings"
)

// A Device is an open TUN device. It follows the device to other namespaces, and
// closing it removes a device that Open created.
type Device struct {
	*os.File
	offloads bool
}

// Offloads reports whether reads and writes are those of package offload.
// Otherwise each is one IP packet.
func (d *Device) Offloads() bool { return d.offloads }

// maxName is IFNAMSIZ, less the terminating zero.
const maxName = 15

// CheckName returns an error unless the kernel would give a device exactly
// this name.
func CheckName(name string) error {
	if name == "" || len(name) > maxName || name == "." || name == ".." || strings.ContainsAny(name, "/:% \t\n\v\f\r\x00") {
		return fmt.Errorf("%q is not a device name; it must have 1 to %d bytes, and no space, /, : or %%", name, maxName)
	}
	return nil
}
