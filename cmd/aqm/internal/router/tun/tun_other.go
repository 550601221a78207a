//go:build !linux

package tun

import (
	"fmt"
	"runtime"
)

// Open fails: only Linux is supported.
func Open(name string, _ bool) (*Device, error) {
	return nil, fmt.Errorf("creating device %s: TUN devices need Linux, and this is %s", name, runtime.GOOS)
}
