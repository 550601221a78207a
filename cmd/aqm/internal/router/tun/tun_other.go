//go:build !linux

package tun

import (
	"fmt"
	"os"
	"runtime"
)

// Open fails: only Linux is supported.
func Open(name string) (*os.File, error) {
	return nil, fmt.Errorf("creating device %s: TUN devices need Linux, and this is %s", name, runtime.GOOS)
}
