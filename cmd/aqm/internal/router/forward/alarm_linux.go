package forward

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// Every alarm of the process rings on one grid of instants. Waking a thread
// costs far more than forwarding a packet, and so each wake serves many.
const grid = 250 * time.Microsecond

var gridOrigin = time.Now()

// An alarm sleeps until the next instant of the grid. Go's own timers wake up to a
// millisecond late, because its poller waits in whole milliseconds; a timerfd
// wakes that poller on time.
type alarm struct {
	fd   int
	file *os.File
}

func newAlarm() (*alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("making a timer: %w", err)
	}
	return &alarm{fd, os.NewFile(uintptr(fd), "timerfd")}, nil
}

// sleep waits for at least d, which must be positive.
func (a *alarm) sleep(d time.Duration) {
	d += grid - (time.Since(gridOrigin)+d)%grid
	var expirations [8]byte
	err := unix.TimerfdSettime(a.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil)
	if err == nil {
		_, err = a.file.Read(expirations[:])
	}
	if err != nil {
		time.Sleep(d)
	}
}

func (a *alarm) close() { a.file.Close() }
