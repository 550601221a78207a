package priority

import "github.com/aqm/aqm/queue"

// The drop precedences of assured forwarding, RFC 2597 §6. AFxy is DSCP 8x+2y,
// for class x and precedence y.
const (
	lowPrecedence    = 1
	mediumPrecedence = 2
	highPrecedence   = 3
)

// assured returns the drop precedence of an AF codepoint, and 0 for any other.
func assured(dscp uint8) uint8 {
	if class := dscp >> 3; class < 1 || class > 4 || dscp&1 != 0 {
		return 0
	}
	return dscp >> 1 & 3
}

// withPrecedence returns m at the given drop precedence within its AF class. A
// packet of no AF class joins the first.
func withPrecedence(m queue.Meta, precedence uint8) queue.Meta {
	class := uint8(1)
	if assured(m.DSCP()) != 0 {
		class = m.DSCP() >> 3
	}
	return m.WithDSCP(class<<3 | precedence<<1)
}

// Promote lets a DiffServ domain that reads only the DSCP act on the alert
// (§8.2). It lowers the drop precedence of an assured-forwarding packet by one
// step for an alert of 1 to 3, and by two above that. The class stays, so that
// the flow is not reordered. Other packets are returned as they are, and so is one
// that states no requirement, since no list can have raised its alert.
func Promote(m queue.Meta) queue.Meta {
	precedence, alert := int(assured(m.DSCP())), m.Label().Alert()
	if precedence == 0 || alert == 0 || m.Label().Requirement() == 0 {
		return m
	}
	return withPrecedence(m, uint8(max(lowPrecedence, precedence-1-alert/4)))
}

// expedited holds a bit for each of CS5, VOICE-ADMIT, EF, CS6 and CS7, which
// carry telephony and network control (RFC 4594).
const expedited uint64 = 1<<40 | 1<<44 | 1<<46 | 1<<48 | 1<<56

// precedences holds each DSCP's drop precedence, or 0 if it implies none.
var precedences = func() (table [64]uint8) {
	for dscp := range uint8(len(table)) {
		if table[dscp] = assured(dscp); expedited>>dscp&1 != 0 {
			table[dscp] = lowPrecedence
		}
	}
	return table
}()
