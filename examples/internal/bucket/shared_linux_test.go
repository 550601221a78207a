package bucket

import (
	"net"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// shared gives the clients of ln equal shares of a rate, in each direction.
func shared(ln net.Listener, rate queue.Rate) (net.Listener, error) {
	return bandwidth.Listener(ln, rate)
}
