package besidelinux

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

// A full frame leaves each 100 ms, and is late if it has waited for 400. The link is
// slow so that the guest's timing matters little.
const (
	slowLink = "cake bandwidth 121120bit besteffort flows rtt 400ms"
	slot     = 100 * time.Millisecond
)

// nearlyLate returns arrivals whose waits are just above and just below the limit by turns.
func nearlyLate() []time.Duration {
	const late, early = 440 * time.Millisecond, 360 * time.Millisecond
	waits, random := slices.Repeat([]time.Duration{late}, 30), rand.New(rand.NewPCG(1, 1))
	for range 22 {
		waits = append(waits, slices.Repeat([]time.Duration{early}, 1+random.IntN(4))...)
		waits = append(waits, slices.Repeat([]time.Duration{late}, 1+random.IntN(12))...)
	}
	for i, wait := range waits {
		waits[i] = max(time.Duration(i)*slot-wait, time.Duration(i)*slot/10) // no wait is just at the limit
	}
	return waits
}

func sign(codepoint ecn.Codepoint) string {
	return map[bool]string{true: "X", false: "."}[codepoint == ecn.CE]
}

func marksOfLinux(t *testing.T, arrivals []time.Duration) (marks string) {
	l := newLoad(t, throughLinux(t, trial{spec: slowLink}), nil, probe{})
	control(t, l.from, func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, int(ecn.ECT0)) })
	control(t, l.to, func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVTOS, 1) })
	require.NoError(t, l.to.SetDeadline(time.Now().Add(time.Minute)))
	carry := func(arrivals []time.Duration) (marks string) {
		start, oob := time.Now(), make([]byte, 64)
		for _, at := range arrivals {
			time.AfterFunc(time.Until(start.Add(at)), func() { _, _ = l.from.Write(make([]byte, 1472)) }) // a loss fails the read
		}
		for range arrivals {
			_, _, _, _, err := l.to.ReadMsgUDP(make([]byte, 1), oob)
			require.NoError(t, err)
			marks += sign(ecn.Codepoint(oob[unix.CmsgLen(0)]) & ecn.CE)
		}
		return marks
	}
	// The kernel's first signal ever for a queue comes early. Let it pass and be forgotten.
	carry(make([]time.Duration, 9))
	for range 15 {
		carry([]time.Duration{2 * slot})
	}
	time.Sleep(2 * slot)
	return carry(arrivals)
}

// marksOfOurs lets each packet leave up to two milliseconds late, as a guest's may.
func marksOfOurs(t *testing.T, arrivals []time.Duration, random *rand.Rand) (marks string) {
	q, err := aqm.New[int](slowLink)
	require.NoError(t, err)
	for i, rest := time.Duration(0), arrivals; len(marks) < len(arrivals); i++ {
		now := i*slot + time.Duration(random.Int64N(int64(2*time.Millisecond)))
		for ; len(rest) > 0 && rest[0] <= now; rest = rest[1:] {
			q.Enqueue(rest[0], 0, queue.Meta{Size: 1514, ECN: ecn.ECT0})
		}
		_, m, ok := q.Dequeue(now)
		require.True(t, ok)
		marks += sign(m.ECN)
	}
	return marks
}

// A scheduled time that is close to a departure may fall on either side of it, so a
// few sequences of marks are right.
func TestTheSamePacketsAreMarked(t *testing.T) {
	needGuest(t)
	arrivals, random := nearlyLate(), rand.New(rand.NewPCG(2, 2))
	ours := map[string]int{}
	for range 500 {
		ours[marksOfOurs(t, arrivals, random)]++
	}
	t.Logf("%d sequences are right", len(ours))
	assert.Contains(t, ours, marksOfLinux(t, arrivals))
}
