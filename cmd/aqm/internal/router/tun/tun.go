// Package tun opens Linux TUN devices.
package tun

import (
	"fmt"
	"strings"
)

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
