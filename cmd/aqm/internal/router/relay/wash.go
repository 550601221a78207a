package relay

import "github.com/aqm/aqm/ecn"

// Wash implements cake.Washable.
func (h *header) Wash() { h.class &= uint8(ecn.CE) }
