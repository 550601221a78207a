package autorate

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// Samples may go on while nothing is sent, on a link that is known to fade.
func TestTheAuditOutlivesADeliveryOfNothing(t *testing.T) {
	a := audit{spread: 2 * fadingSpread}
	a.accept(firstRate)
	for range 100 {
		span := max(auditSpan, auditPackets*packet/a.known)
		require.Less(t, span, longestRTT.Seconds(), "no span would end, and every dip would pass")
		a.tally(0, span)
	}
}
