//go:build !linux

package tcpinfo

import (
	"errors"
	"syscall"
)

// Read returns errors.ErrUnsupported.
func Read(syscall.RawConn) (Info, error) { return Info{}, errors.ErrUnsupported }

// JoinedSubflows returns false.
func JoinedSubflows(syscall.RawConn) (joined int, mptcp bool) { return 0, false }
