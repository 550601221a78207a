// Package link puts a [queue.Qdisc] between goroutines, on the real clock and at
// a set rate:
//
//	l, err := link.New(q, link.Config{Rate: 20 * queue.Mbit})
//	verdict, err := l.Send(ctx, packet, meta)
//	packet, meta, err = l.Recv(ctx)
//
// A [Link] replaces a channel: some goroutines Send and others Recv, singly or in
// batches. It keeps no goroutine of its own. A [Conn] is a UDP socket whose
// datagrams pass through Links, with their ECN marks. A [TUN] does the same for a
// device of raw IP packets. For byte streams, use package bandwidth.
//
// # Who owns a packet
//
// A packet whose Send returned an error is still the caller's. Any other leaves
// exactly once: through Recv, or through the OnDrop callback.
//
// # Shaping
//
// A sleep ends about a millisecond late, and at 500 Mbit/s that is 40 packets.
// So a Link keeps a virtual clock of when each packet is due, and shows the Qdisc
// those times. A receiver that wakes late gets all that is due at once; neither
// the rate nor the delay that the law sees depends on how late it was.
package link

// The package has three parts. Only the first touches the fields of a Link.
//
// The channel is the Link. link.go has its state, send.go and recv.go its two ends,
// wake.go and waiter.go those who wait there, reading.go its use of the real clock, and
// shape.go its virtual clock.
//
// Sockets and devices use the channel through carrier.go. From the outside in:
//
//	Conn, packetConn, TUN  what the user calls
//	port                   a socket and its two directions, for Conn and packetConn alike
//	tap                    one direction of one socket or device, with its deadline (a gate)
//	bundle                 the Datagrams of one call, on their way into a Link
//	hub                    all the taps of one Link; it returns each Datagram to its own
//
// Streams are in package internal/streams, and use the channel through feeder.go.
