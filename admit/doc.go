// Package admit refuses the requests that an overloaded server could not answer in time:
//
//	gate, err := admit.New(admit.Config{Adaptive: true})
//	handler = gate.Handler(handler, admit.HandlerConfig{})
//
// A [Gate] is a semaphore whose waiting line stays short. A plain semaphore under
// overload makes every request wait for the whole backlog, until clients give up
// before they are served and all work is wasted. A Gate refuses the excess, so
// that the rest are served promptly.
//
// Use [Gate.Acquire] around any work, or [Gate.Handler] around an http.Handler.
// [Config.Fair] shares it between tenants, [WithPriority] ranks requests, and
// [Config.Adaptive] finds how many should run at once. [Config.DryRun] shows what a
// Gate would refuse.
//
// # The default law
//
// The laws for packets count on senders that slow down after a few drops.
// Independent clients do not: at twice capacity, half must be refused. So the
// default law keeps CoDel's test for a standing queue and replaces its slowly rising
// drop rate with a cut-off. Once the wait has stayed above the target for ten
// targets, newer requests overtake those that have waited beyond it. These are
// served if the surge passes, and refused if it lasts. The law treats a request
// that would probably miss its context's deadline in the same way.
package admit
