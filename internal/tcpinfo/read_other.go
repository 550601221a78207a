//go:build !linux

package tcpinfo

import (
	"errors"
	"syscall"
)

// Read returns errors.ErrUnsupported.
func Read(syscall.RawConn) (Info, error) { return Info{}, errors.ErrUnsupported }
