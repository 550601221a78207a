// Package hooks is what package link needs of the library's own disciplines, and users do not.
package hooks

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// A Set is the hooks of one discipline. Any may be nil.
type Set struct {
	Self       any // a pointer to the discipline
	Unsend     func(m queue.Meta, waited time.Duration)
	ShapedRate func() queue.Rate
}

// A Holder is embedded in a discipline. Embed it under an unexported alias, so that it adds
// nothing to the discipline's API.
type Holder struct{ set Set }

// Hold returns the Holder of a Set.
func Hold(s Set) Holder { return Holder{s} }

func (h *Holder) hooks() Set { return h.set }

func of(q any) Set {
	if h, ok := q.(interface{ hooks() Set }); ok {
		return h.hooks()
	}
	return Set{}
}

// IsOwn reports whether q is the Self of its hooks. A user's type that embeds a discipline
// is not: it has the same methods, but may override some.
func IsOwn(q any) bool { return of(q).Self == q }

// Unsend corrects q's counters of a packet's peer and site, if it has any, when the host could
// not deliver what it had dequeued after the given wait. They count it as dropped instead of
// sent. Stats is the host's to correct.
func Unsend(q any, m queue.Meta, waited time.Duration) {
	if unsend := of(q).Unsend; unsend != nil {
		unsend(m, waited)
	}
}

// ShapedRate returns the rate that q itself holds packets to, or zero.
func ShapedRate(q any) queue.Rate {
	if rate := of(q).ShapedRate; rate != nil {
		return rate()
	}
	return 0
}
