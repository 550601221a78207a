// Package bandwidth shares a rate fairly between the clients of a server or a
// proxy, with one call:
//
//	ln, err = bandwidth.Listener(ln, 100*queue.Mbit)
//
// Clients get equal shares however many connections each opens, a client's
// connections share its part equally, and what one leaves unused goes to the
// others. A quiet connection goes before the busy ones, so requests stay quick
// beside downloads. No byte of a stream is ever dropped.
//
// A [Limiter] does the same for any number of listeners, dialers, connections,
// UDP sockets and tunnels together, and for HTTP requests through package httplimit. It
// adds a rate for each direction, counters, and a [Plan] for each client or tenant, with
// caps and quotas. All of these can change while it runs.
package bandwidth
