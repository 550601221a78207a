// Package autorate finds the rate at which to send over a path whose capacity
// nobody knows, so that the queue stands in your discipline and not in a modem.
//
// A [Controller] is the rule alone: it has no clock, lock or socket, and
// allocates nothing. It is told what was sent and how long that took, and gives
// a rate and a bound on the bytes in flight.
//
// A [Driver] runs a Controller on a link.Link. It times the path with small probes,
// which a [Responder] at the far end answers, or it takes the round trips that a
// transport such as QUIC has measured. For TCP, see package bandwidth.
package autorate
