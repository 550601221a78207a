package fleet

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/internal/lease"
	"github.com/aqm/aqm/internal/redistest"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

const (
	crowd, crowdedMembers = 10_000, 3
	warmUp, measured      = 4 * time.Second, 6 * time.Second
)

func processorTime() time.Duration {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u) // it fails only for bad arguments
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}

// TestAsCrowdedMember is a process of TestCost. It prints the fraction of a core that it uses,
// its round trips a second, and its rate.
func TestAsCrowdedMember(t *testing.T) {
	var url, names string
	var quota int64
	if _, err := fmt.Sscan(os.Getenv("AQM_TEST_MEMBER"), &url, &names, &quota); err != nil {
		return
	}
	rate := 300 * queue.Mbit
	if url == "alone" {
		rate /= crowdedMembers
	}
	l, err := bandwidth.New(bandwidth.Config{Write: rate})
	require.NoError(t, err)
	trips := func() uint64 { return 0 }
	if url != "alone" {
		m, err := Join(l, url)
		require.NoError(t, err)
		trips = func() uint64 { return m.Stats().RoundTrips }
	}
	sent := new(meter)
	for i := range crowd {
		name := names + strconv.Itoa(i)
		require.NoError(t, l.PutPlan(name, bandwidth.Plan{Quota: bandwidth.Quota{Bytes: quota}}))
		go func() {
			for w, err := l.Writer(sent, name), error(nil); err == nil; {
				_, err = w.Write(block)
			}
		}()
	}
	time.Sleep(warmUp)
	used, tried := processorTime(), trips()
	mbps := rates(measured, sent)[0]
	fmt.Println(float64(processorTime()-used)/float64(measured), float64(trips()-tried)/measured.Seconds(), mbps)
}

func TestCost(t *testing.T) {
	testenv.NeedFull(t, "a measurement for a quiet machine")
	for _, c := range []struct {
		name        string
		alone, same bool
		quota       int64
	}{
		{name: "no fleet", alone: true},
		{name: "clients of their own"},
		{name: "the same clients", same: true},
		{name: "clients of their own, with quotas", quota: 1e12},
	} {
		server := redistest.Start(t)
		var outputs []*bufio.Reader
		for i := range crowdedMembers {
			url, names := server.URL(), fmt.Sprintf("client-%d-", i)
			if c.alone {
				url = "alone"
			}
			if c.same {
				names = "client-"
			}
			member := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestAsCrowdedMember$")
			member.Env = append(os.Environ(), fmt.Sprint("AQM_TEST_MEMBER=", url, " ", names, " ", c.quota))
			output, err := member.StdoutPipe()
			require.NoError(t, err)
			require.NoError(t, member.Start())
			t.Cleanup(func() { _ = member.Wait() })
			outputs = append(outputs, bufio.NewReader(output))
		}
		time.Sleep(warmUp)
		before := serverCounters(t, server)
		time.Sleep(measured)
		after := serverCounters(t, server)
		perSecond := func(key string) float64 { return (after[key] - before[key]) / measured.Seconds() }
		t.Logf("%s: the store uses %.1f %% of a core, takes %.2f MB/s, gives %.2f MB/s and holds %.1f MB", c.name,
			100*(perSecond("used_cpu_sys")+perSecond("used_cpu_user")), perSecond("total_net_input_bytes")/1e6,
			perSecond("total_net_output_bytes")/1e6, after["used_memory"]/1e6)
		for _, output := range outputs {
			var core, trips, mbps float64
			_, err := fmt.Fscan(output, &core, &trips, &mbps)
			require.NoError(t, err)
			t.Logf("  a member uses %.1f %% of a core, makes %.1f round trips a second and sends %.1f Mbit/s", 100*core, trips, mbps)
			assert.Less(t, core, 0.1)
			assert.LessOrEqual(t, trips, 10.0)
		}
	}
}

func serverCounters(t *testing.T, server *redistest.Server) map[string]float64 {
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	info, err := client.Info(t.Context()).Result()
	require.NoError(t, err)
	counters := map[string]float64{}
	for line := range strings.FieldsSeq(info) {
		key, value, _ := strings.Cut(line, ":")
		counters[key], _ = strconv.ParseFloat(value, 64) // zero for words
	}
	return counters
}

// BenchmarkRound is one member's work for a round, in a fleet whose members each have a crowd of their own.
func BenchmarkRound(b *testing.B) {
	for _, members := range []int{3, 10, 30} {
		b.Run(strconv.Itoa(members), func(b *testing.B) {
			r := newRounds("own", lease.Open(new(bandwidth.Limiter)), newMemory())
			r.measure(period)
			for member := range members {
				entries := []entry{{terms: terms{cap: 1e9}}}
				for range crowd {
					entries = append(entries, entry{id: rand.Uint64()>>1 | 1, hungry: true, bytes: 1400, demand: endless})
				}
				r.peers[strconv.Itoa(member)] = &peer{report: encode(nil, 1, entries)}
			}
			for b.Loop() {
				r.divide(period.Seconds(), false)
			}
		})
	}
}
