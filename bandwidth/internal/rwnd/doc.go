// Package rwnd decides the receive windows of TCP connections. A sender may have only a
// window of bytes on their way, so the receiver can set its rate, as in RFC 9840.
//
// A Fit finds the window of a connection that is read at a limited rate. A Line finds those
// of all the downloads behind one link of unknown rate. Neither has a clock, lock or socket.
package rwnd
