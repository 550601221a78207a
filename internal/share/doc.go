// Package share divides a rate between byte streams: between clients first, then
// between each client's flows. It is the adapter of package tree for streams, and
// adds the lock, the clock and the link's rate. It holds no bytes. A flow asks for
// leave to move some, waits for a grant, and moves them itself.
//
// A flow is absent from the tree while it moves its bytes, and the others may use up
// the rate meanwhile. So the tree remembers what the absent are owed, and they may
// overdraw the rate for a moment to collect it.
package share
