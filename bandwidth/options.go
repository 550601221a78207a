package bandwidth

import (
	"net"
	"time"
)

// setOption calls set if the inner connection is a T. Otherwise it succeeds, since a
// caller that tests for the method would have gone on without it.
func setOption[T, V any](c *Conn, set func(T, V) error, value V) error {
	inner, ok := c.inner.(T)
	if !ok {
		return nil
	}
	return set(inner, value)
}

// SetKeepAlive calls that method of the inner connection, and does nothing if it has none.
func (c *Conn) SetKeepAlive(on bool) error {
	type option interface{ SetKeepAlive(bool) error }
	return setOption(c, option.SetKeepAlive, on)
}

// SetKeepAlivePeriod calls that method of the inner connection, and does nothing if it has none.
func (c *Conn) SetKeepAlivePeriod(d time.Duration) error {
	type option interface{ SetKeepAlivePeriod(time.Duration) error }
	return setOption(c, option.SetKeepAlivePeriod, d)
}

// SetKeepAliveConfig calls that method of the inner connection, and does nothing if it has none.
func (c *Conn) SetKeepAliveConfig(config net.KeepAliveConfig) error {
	type option interface {
		SetKeepAliveConfig(net.KeepAliveConfig) error
	}
	return setOption(c, option.SetKeepAliveConfig, config)
}

// SetLinger calls that method of the inner connection, and does nothing if it has none.
func (c *Conn) SetLinger(seconds int) error {
	type option interface{ SetLinger(int) error }
	return setOption(c, option.SetLinger, seconds)
}

// SetNoDelay calls that method of the inner connection, and does nothing if it has none.
func (c *Conn) SetNoDelay(on bool) error {
	type option interface{ SetNoDelay(bool) error }
	return setOption(c, option.SetNoDelay, on)
}

// SetReadBuffer calls that method of the inner connection, and does nothing if it has none.
func (c *Conn) SetReadBuffer(bytes int) error {
	type option interface{ SetReadBuffer(int) error }
	return setOption(c, option.SetReadBuffer, bytes)
}

// SetWriteBuffer calls that method of the inner connection, and does nothing if it has none.
func (c *Conn) SetWriteBuffer(bytes int) error {
	type option interface{ SetWriteBuffer(int) error }
	return setOption(c, option.SetWriteBuffer, bytes)
}
