// Package ecn reads and writes Explicit Congestion Notification (RFC 3168). Most
// users want [Mark], which writes a queue's mark to the IPv4 or IPv6 header:
//
//	if meta.ECN == ecn.CE {
//		_, err = ecn.Mark(packet)
//	}
//
// [Encapsulate] and [Decapsulate] carry marks across a tunnel (RFC 6040).
//
// Nothing that touches a header allocates, and a packet that gives an error is
// left as it was.
package ecn
