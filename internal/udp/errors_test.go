package udp

import (
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestWhenRoom(t *testing.T) {
	const forever = time.Hour
	for name, c := range map[string]struct {
		wait    bool
		code    syscall.Errno
		lasts   time.Duration
		want    error
		returns time.Duration
	}{
		"full":          {false, syscall.ENOBUFS, forever, ErrFull, 0},
		"room comes":    {true, syscall.ENOBUFS, 30 * time.Millisecond, nil, 30 * time.Millisecond},
		"never room":    {true, syscall.ENOBUFS, forever, syscall.ENOBUFS, 250 * time.Millisecond},
		"another error": {true, syscall.EPERM, forever, syscall.EPERM, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			err := WhenRoom(c.wait, func() error {
				if time.Since(start) < c.lasts {
					return os.NewSyscallError("sendmsg", c.code)
				}
				return nil
			})
			assert.ErrorIs(t, err, c.want, name)
			assert.InDelta(t, c.returns, time.Since(start), float64(time.Millisecond), name)
		})
	}
}
