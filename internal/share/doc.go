// Package share divides a rate between byte streams: between clients first, then
// between each client's flows. It holds no bytes. A flow asks for leave to move
// some, waits for a grant, and moves them itself.
//
// The order is start-time fair queueing (Goyal, Vin and Cheng), at two levels. The
// round robin of package sched does not serve here, because it forgets a queue
// that is empty. A stream is absent whenever it is in a system call, so a client
// with one stream would get one turn for each wake of the timer while a client
// with many took the rest. A tag remembers what the absent are owed, and they may
// overdraw the rate for a moment to collect it.
package share
