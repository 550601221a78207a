package admit

import (
	"context"
	"errors"
	"hash/maphash"
	"sync"
	"time"

	"github.com/aqm/aqm/queue"
)

// A request is refused if its line has not moved for stall, or for ten targets if
// that is longer. It gets longStall where there is reason to think it patient.
const stall, longStall = 10 * time.Second, 2 * time.Minute

// Acquire waits for a slot. Call release when the work is done, best by defer;
// calls after the first do nothing.
//
// The error is ErrOverloaded, ErrClosed or the context's, and release is then
// nil. A request whose context ends gives up its place in the line at once.
// The context's deadline, if it has one, is taken to cover the work too; see
// WithPriority for its priority. Under Config.DryRun it does not wait, and fails only
// after Close or with an error from Config.NewLaw.
func (g *Gate) Acquire(ctx context.Context) (release func(), err error) {
	return g.AcquireFor(ctx, "")
}

// AcquireFor is Acquire on behalf of a tenant, which matters under Config.Fair.
// Tenants need no registering, and memory does not grow with their number.
func (g *Gate) AcquireFor(ctx context.Context, tenant string) (release func(), err error) {
	finish, err := g.acquire(ctx, tenant, nil)
	if err != nil {
		return nil, err
	}
	return func() { finish(outcome{}) }, nil
}

// AcquireReporting is AcquireFor for a caller that can say whether the work failed,
// which matters under Config.Adaptive. Report timeouts and the server's own errors,
// but not a client's mistakes. The tenant may be empty.
func (g *Gate) AcquireReporting(ctx context.Context, tenant string) (release func(failed bool), err error) {
	finish, err := g.acquire(ctx, tenant, nil)
	if err != nil {
		return nil, err
	}
	return func(failed bool) { finish(outcome{reported: true, failed: failed}) }, nil
}

// acquire waits for a slot. If the request must wait, it first calls onWait, if that
// is not nil, with a function that refuses the request.
func (g *Gate) acquire(ctx context.Context, tenant string, onWait func(refuse func())) (finish func(outcome), err error) {
	if ctx.Err() != nil && g.dryRun {
		return func(outcome) {}, nil
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	r := &request{name: uint32(maphash.String(g.salt, tenant)), priority: priorityOf(ctx)}
	if deadline, ok := ctx.Deadline(); ok {
		r.allowance = max(time.Until(deadline), 0)
	}
	decision, err := g.enter(r)
	switch {
	case decision == nil:
	case g.dryRun:
		return g.waitInDryRun(ctx, r, decision), nil
	default:
		if onWait != nil {
			onWait(func() { g.leave(r, &g.stats.Overflow, ErrOverloaded) })
		}
		err = g.await(ctx, r, decision)
	}
	if err != nil {
		return nil, err
	}
	return func(o outcome) { g.release(r, o.under(ctx, r)) }, nil
}

// under adds what the request's context says. A caller may cancel a timeout that it
// meant for the wait alone, so that counts only if the work failed.
func (o outcome) under(ctx context.Context, r *request) outcome {
	o.late = ctx.Err() != nil && (r.allowance == 0 || o.failed || errors.Is(ctx.Err(), context.DeadlineExceeded))
	return o
}

func (g *Gate) now() time.Duration { return time.Since(g.origin) }

// enter gives r a slot, or else returns a decision to wait for.
func (g *Gate) enter(r *request) (decision chan error, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	admitted, err := g.arrive(g.now(), r)
	if admitted || err != nil {
		return nil, err
	}
	decided := make(chan error, 1)
	r.decide = func(err error) { decided <- err }
	g.room.join(r)
	return decided, nil
}

func (g *Gate) await(ctx context.Context, r *request, decision chan error) error {
	timer := time.NewTimer(g.patience(r))
	defer timer.Stop()
	for {
		select {
		case err := <-decision:
			return err
		case <-ctx.Done():
			g.leave(r, &g.stats.Withdrawn, ctx.Err())
		case <-timer.C:
			patience := g.patience(r)
			if patience > 0 {
				timer.Reset(patience)
				continue
			}
			g.leave(r, &g.stats.Shed, ErrOverloaded)
		}
		return <-decision
	}
}

// patience returns how much longer r may wait if its line does not move.
func (g *Gate) patience(r *request) time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	if r.list == nil {
		return 0
	}
	if g.config.MaxWait > 0 {
		return g.config.MaxWait - (g.now() - r.arrived)
	}
	bound := stall
	if r.allowance > 0 || g.config.Target.Unit() == queue.InPackets && g.pace.all.samples == 0 {
		bound = longStall
	}
	return max(bound, g.pace.interval()) - (g.now() - max(r.arrived, r.list.moved))
}

func (g *Gate) leave(r *request, counter *uint64, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.withdraw(g.now(), r, counter, err)
}

func (g *Gate) release(r *request, o outcome) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !r.released {
		r.released = true
		g.finish(g.now(), r, o)
	}
}

// waitInDryRun stands in line for a request that a dry run has let through. If it gets a
// slot, it holds that for as long as the request ran.
func (g *Gate) waitInDryRun(ctx context.Context, r *request, decision chan error) (finish func(outcome)) {
	ended := make(chan outcome, 1)
	go func() {
		waiting := context.Background() // ctx usually ends with the work
		if r.allowance > 0 {
			limited, cancel := context.WithTimeout(waiting, r.allowance)
			defer cancel()
			waiting = limited
		}
		if g.await(waiting, r, decision) == nil {
			o := <-ended
			time.AfterFunc(r.started+o.ran-g.now(), func() { g.release(r, o) })
		}
	}()
	var once sync.Once
	return func(o outcome) {
		o.ran = g.now() - r.arrived
		once.Do(func() { ended <- o.under(ctx, r) })
	}
}
