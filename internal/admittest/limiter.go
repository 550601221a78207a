package admittest

import (
	"context"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aqm/aqm/admit"
)

// A Limiter waits for a slot.
type Limiter func(ctx context.Context, tenant string) (release func(failed bool), err error)

// Untold makes a Limiter of one that is not told of failures.
func Untold(acquire func(context.Context, string) (func(), error)) Limiter {
	return func(ctx context.Context, tenant string) (func(bool), error) {
		release, err := acquire(ctx, tenant)
		return func(bool) { release() }, err
	}
}

// Semaphore returns the usual limit on concurrency, with a line of any length.
func Semaphore(slots int) Limiter {
	taken := make(chan struct{}, slots)
	return func(ctx context.Context, _ string) (func(bool), error) {
		select {
		case taken <- struct{}{}:
			return func(bool) { <-taken }, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// Run offers the load to the Limiter that open returns, from a goroutine for each
// request, and gives the outcome of each Stream.
func (l Load) Run(t *testing.T, open func() Limiter) (outcomes []Outcome) {
	synctest.Test(t, func(*testing.T) {
		outcomes = l.Simulate(&blocking{acquire: open(), origin: time.Now(), decided: make(chan decision)})
		time.Sleep(time.Hour) // for a dry run's requests to leave
	})
	return outcomes
}

// blocking is the Driver of a Limiter, on the clock of package synctest.
type blocking struct {
	acquire Limiter
	origin  time.Time
	decided chan decision
}

type decision struct {
	request  *Request
	admitted bool
}

type call struct {
	cancel  func()
	release func(failed bool)
}

func (b *blocking) Ask(_ time.Duration, r *Request) {
	c := new(call)
	ctx := admit.WithPriority(context.Background(), r.Priority)
	if r.Allowance > 0 {
		ctx, c.cancel = context.WithTimeout(ctx, r.Allowance)
	} else {
		ctx, c.cancel = context.WithCancel(ctx)
	}
	r.State = c
	go func() {
		release, err := b.acquire(ctx, strconv.Itoa(int(r.Tenant)))
		c.release = release
		b.decided <- decision{r, err == nil}
	}()
}

func (b *blocking) Leave(_ time.Duration, r *Request) {
	synctest.Wait() // so that a deadline of this instant comes first
	r.State.(*call).cancel()
}

func (b *blocking) Finish(_ time.Duration, r *Request, failed bool) {
	r.State.(*call).release(failed)
	r.State.(*call).cancel()
}

func (b *blocking) Advance(now, next time.Duration) time.Duration {
	synctest.Wait()
	var d decision
	select {
	case d = <-b.decided:
	default:
		timer := time.NewTimer(next - now)
		defer timer.Stop()
		select {
		case d = <-b.decided:
		case <-timer.C:
			return next
		}
	}
	now = time.Since(b.origin)
	d.request.Decide(now, d.admitted)
	return now
}
