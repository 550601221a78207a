package fleet

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"math/rand/v2"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/internal/lease"
	"github.com/aqm/aqm/internal/redistest"
)

var oddNames = []string{"", "ann", "a:b c", "\x00\xff\r\n", "{x}*", "'); redis.call('FLUSHALL') --", strings.Repeat("long", 5000)}

func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	require.Eventually(t, happened, time.Minute, 10*ms, what)
}

func TestBothStoresKeepTheProtocol(t *testing.T) {
	t.Parallel()
	server, err := newRedisStore(redistest.Start(t).URL())
	require.NoError(t, err)
	defer server.close()
	model, random := newMemory(), rand.New(rand.NewPCG(1, 1))
	hour := time.Hour.Milliseconds()
	ends := []int64{0, time.Now().UnixMilli() - hour, time.Now().UnixMilli() + hour, time.Now().UnixMilli() + 2*hour}
	totals := map[[2]string]lease.Count{}
	for range 300 {
		r := request{member: strconv.Itoa(random.IntN(3)), report: appendNumbers(nil, random.Uint64())}
		r.batch = model.taken[r.member] + []int64{1, 1, 1, 0, 2}[random.IntN(5)] // the next, a repeat, or after a loss
		for _, i := range random.Perm(len(oddNames))[:random.IntN(4)] {
			r.counts = append(r.counts, lease.Count{
				Name: oddNames[i], Period: []string{"", "10m"}[random.IntN(2)], End: ends[random.IntN(4)],
				Shared: random.Int64N(1e15), Own: random.Int64N(1e12),
			})
		}
		want, _ := model.exchange(t.Context(), r)
		got, err := server.exchange(t.Context(), r)
		require.NoError(t, err)
		require.Equal(t, want.taken, got.taken)
		require.Equal(t, string(r.report), got.reports[r.member])
		for _, c := range got.totals {
			totals[[2]string{c.Period, c.Name}] = c
		}
		require.Equal(t, model.totals, totals)
	}
}

func TestALargeBatchReachesAnotherMemberInOneRound(t *testing.T) {
	t.Parallel()
	address := redistest.Start(t).URL()
	r := request{member: "a", batch: 1}
	for i := range mostCounts {
		r.counts = append(r.counts, lease.Count{Name: strconv.Itoa(i), Own: 1})
	}
	s, err := newRedisStore(address)
	require.NoError(t, err)
	defer s.close()
	answer, err := s.exchange(t.Context(), r)
	require.NoError(t, err)
	assert.GreaterOrEqual(t, len(answer.totals), mostCounts)
}

func joined(t *testing.T, address string) (*bandwidth.Limiter, *Member) {
	l := new(bandwidth.Limiter)
	for _, name := range oddNames {
		require.NoError(t, l.PutPlan(name, bandwidth.Plan{Quota: bandwidth.Quota{Bytes: 1e9}}))
	}
	m, err := Join(l, address)
	require.NoError(t, err)
	t.Cleanup(func() { m.Close() })
	return l, m
}

func TestUsageOutlivesARealStore(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	one, member := joined(t, server.URL())
	two, _ := joined(t, server.URL())
	apart, _ := joined(t, server.URL()+"/0?prefix=other")
	send := func(l *bandwidth.Limiter) {
		for i, name := range oddNames {
			w := l.Writer(new(meter), name)
			_, err := w.Write(block[:1000+i])
			require.NoError(t, err)
			w.Close()
		}
	}
	await := func(l *bandwidth.Limiter, sends int) {
		eventually(t, "the usage", func() bool {
			used := l.Used()
			for i, name := range oddNames {
				if used[name].Bytes != int64(sends*(1000+i)) {
					return false
				}
			}
			return true
		})
	}
	send(one)
	send(two)
	await(one, 2)
	await(two, 2)
	server.Kill()
	send(one)
	eventually(t, "the failure", func() bool { return member.Stats().Error != "" && member.Stats().Unreported > 0 })
	server.Restart()
	await(two, 3)
	assert.EqualValues(t, 1, member.Stats().Restores)
	late, _ := joined(t, server.URL())
	await(late, 3)
	await(apart, 0)

	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	keys := client.Keys(context.Background(), "*").Val()
	assert.Contains(t, keys, "{aqm}:1:usage")
	for _, key := range keys {
		assert.Regexp(t, `^\{(aqm|other)\}:1:`, key)
		assert.Equal(t, strings.HasSuffix(key, ":usage"), client.PTTL(context.Background(), key).Val() == -1, key)
	}
}

func TestAPasswordIsUsedAndNeverShown(t *testing.T) {
	t.Parallel()
	const secret = "73/se#cr?et@"
	server := redistest.Start(t, "--requirepass", secret)
	_, m := joined(t, "redis://:"+url.QueryEscape(secret)+"@"+server.Addr)
	eventually(t, "an answer", func() bool { return m.Stats().Error == "" })
	l := new(bandwidth.Limiter)
	for _, bad := range []string{
		"redis://:secret@HOST", "redis://HOST", "redis://:secret@HOST/secret", "redis://:secret@HOST?secret=1",
		"http://:secret@HOST", ":secret@HOST", "redis://:%secret@HOST", "redis://HOST/secret@HOST", "redis://HOST#secret@HOST", "redis://", "",
	} {
		_, err := Join(l, strings.ReplaceAll(bad, "HOST", server.Addr))
		require.Error(t, err, bad)
		assert.NotContains(t, err.Error(), "secret")
		assert.NotContains(t, err.Error(), "already")
	}
}

func TestAServerThatQuotesThePasswordIsNotQuoted(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t, "--rename-command", "HELLO", "", "--rename-command", "AUTH", "")
	_, m := joined(t, "redis://:secret@"+server.Addr)
	assert.NotEmpty(t, m.Stats().Error)
	assert.NotContains(t, m.Stats().Error, "secret")
}

func TestTLSComesFromTheURL(t *testing.T) {
	t.Parallel()
	source := httptest.NewTLSServer(nil) // for its certificate
	source.Close()
	pair := source.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	require.NoError(t, err)
	file := filepath.Join(t.TempDir(), "pair.pem")
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	require.NoError(t, os.WriteFile(file, text, 0o600))
	server := redistest.Start(t, "--port", "0", "--tls-port", "PORT", "--tls-cert-file", file, "--tls-key-file", file, "--tls-auth-clients", "no")

	_, err = Join(new(bandwidth.Limiter), "rediss://"+server.Addr)
	assert.ErrorContains(t, err, "certificate")
	_, m := joined(t, "rediss://"+server.Addr+"?skip_verify=true")
	eventually(t, "an answer", func() bool { return m.Stats().Error == "" })
}
