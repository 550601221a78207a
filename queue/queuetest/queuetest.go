// Package queuetest checks that a Law or a Qdisc keeps the contract of package
// queue. Most users want [Run]:
//
//	queuetest.Run(t, queuetest.ForLaw(newLaw))
//
// Every discipline of this module passes it. It makes random calls from a fixed seed.
// The flags of pgregory.net/rapid, such as -rapid.seed and -rapid.checks, change them.
package queuetest

import (
	"flag"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/aqm/aqm/queue"
)

// A Packet is the value that the suite queues.
type Packet struct {
	id   int
	meta queue.Meta
	gone bool
}

// A Factory returns a new, empty Qdisc with the given limits. Equal seeds must
// give equal random choices.
type Factory func(limits queue.Limits, seed uint64) (queue.Qdisc[*Packet], error)

// ForLaw returns a Factory that puts a new law over a single queue.
func ForLaw(newLaw func(seed uint64) (queue.Law, error)) Factory {
	return func(limits queue.Limits, seed uint64) (queue.Qdisc[*Packet], error) {
		law, err := newLaw(seed)
		if err != nil {
			return nil, err
		}
		return queue.New[*Packet](queue.Config{Law: law, Limits: limits, Seed: seed})
	}
}

// Run checks, as subtests of t, that
//
//   - every packet leaves exactly once, and in order within its flow;
//   - counters add up and limits hold after every call;
//   - only ECN-capable packets are marked, and nothing else in Meta but the
//     label changes;
//   - the same seed gives the same results from any clock origin, in batches or
//     one packet at a time;
//   - clock jumps in either direction do no harm;
//   - Mark stores nothing and counts everything;
//   - a reserved queue never allocates, and no queue keeps a packet that left.
//
// It counts allocations, so no other test may run in parallel with it.
func Run(t *testing.T, newQdisc Factory) {
	t.Helper()
	fixSeed()
	t.Run("calls", rapid.MakeCheck(func(t *rapid.T) { checkCalls(t, newQdisc) }))
	t.Run("mark", rapid.MakeCheck(func(t *rapid.T) { checkMark(t, newQdisc) }))
	t.Run("allocations", func(t *testing.T) { checkAllocations(t, newQdisc) })
	t.Run("references", func(t *testing.T) { checkReferences(t, newQdisc) })
}

// Fuzz lets the fuzzer search for a call sequence that breaks the contract in
// any one of the given disciplines.
func Fuzz(f *testing.F, factories ...Factory) {
	f.Helper()
	if len(factories) == 0 {
		f.Fatal("queuetest: Fuzz needs at least one Factory")
	}
	f.Add(noise(1 << 12))
	f.Fuzz(rapid.MakeFuzz(func(t *rapid.T) {
		newQdisc := factories[rapid.IntRange(0, len(factories)-1).Draw(t, "factory")]
		checkCalls(t, newQdisc)
		checkMark(t, newQdisc)
	}))
}

// fixSeed replaces rapid's default, a new seed for each run.
var fixSeed = sync.OnceFunc(func() {
	if f := flag.Lookup("rapid.seed"); f != nil && f.Value.String() == "0" {
		_ = f.Value.Set("1") // any integer is accepted
	}
})
