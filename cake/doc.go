// Package cake implements CAKE and its law, [COBALT]. Most users name it in a spec,
// in the words of tc-cake(8):
//
//	q, err := aqm.New[[]byte]("cake bandwidth 19mbit docsis dual-srchost")
//
// [New] builds it in Go. It is from Høiland-Jørgensen, Täht and Morton, "Piece of CAKE".
//
// A [Qdisc] does in one piece what a gateway needs. It shapes traffic to a rate,
// counting the line's framing. It sorts packets by DSCP into classes, called
// tins, each of which has priority up to a share of that rate. Within a tin it is
// fair between hosts and between flows, and keeps each flow's queue short.
// While it holds packets back, Dequeue gives nothing and Ready says until when.
//
// # What it reads of a packet
//
// Fairness between hosts, washing and the ACK filter need more than a
// [queue.Meta] holds, so a Qdisc looks at the queued value. That may be a []byte
// holding an IP packet, or have the methods of [Packet], [Addressed] or [Washable].
// For any other value the host is Meta.Group, only Meta is washed, and no
// acknowledgement is filtered.
//
// A link.TUN gives it whole IP packets. Under a link.Conn, the peer's address stands
// for both hosts; in the simulator, a class's Group does.
//
// If Meta.Flow is zero and the value has an IP header, the flow is read from that,
// and so is the DSCP unless Meta has one.
package cake
