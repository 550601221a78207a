package admit

import "context"

// A Priority says how much a request matters. A free slot goes to the highest
// that waits, so under overload the lowest are refused first.
type Priority int8

// The priorities. Any other value counts as the nearest of these.
const (
	Sheddable Priority = iota - 1 // such as prefetches and batch work
	Normal                        // the default
	Important
	Critical // such as payments and health checks
)

const priorities = Critical - Sheddable + 1

type priorityKey struct{}

// WithPriority returns a context whose requests have priority p at every Gate.
func WithPriority(ctx context.Context, p Priority) context.Context {
	return context.WithValue(ctx, priorityKey{}, min(max(p, Sheddable), Critical))
}

func priorityOf(ctx context.Context) Priority {
	p, _ := ctx.Value(priorityKey{}).(Priority)
	return p
}
