//go:build !linux && !darwin

package tcpinfo

import (
	"errors"
	"syscall"
)

// LimitUnsent returns errors.ErrUnsupported.
func LimitUnsent(syscall.RawConn, int) error { return errors.ErrUnsupported }

// AwaitRoom does nothing.
func AwaitRoom(syscall.RawConn) {}
