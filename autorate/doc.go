// Package autorate finds the rate at which to send over a path whose capacity
// nobody knows, so that the queue stands in your discipline and not in a modem:
//
//	driver, err := autorate.Drive(l, autorate.DriverConfig{Responder: farEnd})
//
// A [Driver] steers a link.Link. It times the path with small probes, which a [Responder]
// at the far end answers, or it takes the round trips that a transport such as QUIC has
// measured. For TCP, UDP sockets and wireguard-go, package bandwidth does this in one call.
//
// A [Controller] is the rule alone: it has no clock, lock or socket, and
// allocates nothing. It is told what was sent and how long that took, and gives
// a rate and a bound on the bytes in flight.
package autorate
