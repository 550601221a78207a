//go:build !linux

package forward

import "time"

// An alarm sleeps as precisely as Go's timers do.
type alarm struct{}

func newAlarm() (*alarm, error) { return new(alarm), nil }

func (*alarm) sleep(d time.Duration) { time.Sleep(d) }

func (*alarm) close() {}
