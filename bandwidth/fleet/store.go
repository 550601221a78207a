package fleet

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/aqm/aqm/bandwidth/internal/lease"
	"github.com/aqm/aqm/internal/storeurl"
)

// A store holds all that the members share. Tests have one in memory.
type store interface {
	exchange(context.Context, request) (reply, error)
	close()
}

// A request is one round's news from a member. The store takes each batch once, and in order.
type request struct {
	member string
	report []byte
	batch  int64
	counts []lease.Count
}

type reply struct {
	now     time.Time
	taken   int64             // the member's last batch before this request
	reports map[string]string // by member
	totals  []lease.Count     // those that have changed, and some others
}

const (
	// reportLife is for how long the store keeps a report.
	reportLife = 2 * time.Second
	// scanned is how many of the other totals each round reads. So a member learns, in time,
	// of all that changed while it was away.
	// A new member reads firstScanned, until it has seen them all.
	scanned, firstScanned = 500, 20_000
)

//go:embed round.lua
var roundScript string

type redisStore struct {
	options  *redis.Options
	prefix   string
	client   *redis.Client // nil after a failure
	conn     net.Conn      // the client's
	admitted bool          // the server has answered before
	changes  string        // the ID of the last that was read
	cursor   uint64        // of the scan
	scanSize int64
}

func newRedisStore(url string) (*redisStore, error) {
	o, prefix, err := storeurl.Parse(url)
	if err != nil {
		return nil, fmt.Errorf("fleet: the store's URL: %w", err)
	}
	o.Protocol, o.MaxRetries, o.MinIdleConns, o.PipelinePoolSize = 2, -1, 0, -1
	o.ContextTimeoutEnabled, o.DisableIdentity = true, true
	o.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	return &redisStore{options: o, prefix: "{" + prefix + "}:1:", scanSize: firstScanned}, nil
}

// connect makes a client of one connection. One that dialled for itself would log each failure,
// and then try less often.
func (s *redisStore) connect(ctx context.Context) error {
	options := *s.options
	conn, err := redis.NewDialer(s.options)(ctx, options.Network, options.Addr)
	if err != nil {
		return err
	}
	var taken atomic.Bool
	options.Dialer = func(context.Context, string, string) (net.Conn, error) {
		if taken.Swap(true) {
			ended, other := net.Pipe()
			return ended, other.Close()
		}
		return conn, nil
	}
	s.conn, s.client = conn, redis.NewClient(&options)
	if s.admitted {
		return nil
	}
	// A server that wants a password would cut a long command off, and not say why.
	_, err = s.client.Pipelined(ctx, func(pipe redis.Pipeliner) error { return pipe.Ping(ctx).Err() })
	s.admitted = err == nil
	return err
}

func (s *redisStore) close() {
	if s.client != nil {
		s.client.Close()
		s.conn.Close()
	}
	s.client, s.changes = nil, ""
}

func (s *redisStore) exchange(ctx context.Context, r request) (answer reply, err error) {
	if s.client == nil {
		err = s.connect(ctx)
	}
	if err == nil {
		answer, err = s.round(ctx, r)
	}
	if err != nil && s.client != nil { // the line may be too thin for the scan
		s.scanSize = max(s.scanSize/4, scanned)
	}
	if err != nil {
		s.close()
	}
	if err != nil && strings.Contains(err.Error(), "unknown command") { // the server then quotes its arguments
		err = errors.New("the server lacks a command that the fleet needs")
	}
	return answer, err
}

func (s *redisStore) round(ctx context.Context, r request) (reply, error) {
	reports, usage, changes := s.prefix+"reports", s.prefix+"usage", s.prefix+"changes"
	keys := []string{s.prefix + "members", reports, usage, changes, s.prefix + "batch:" + r.member}
	args := []any{r.member, r.report, reportLife.Milliseconds(), r.batch}
	for _, c := range r.counts {
		args = append(args, c.Period+":"+c.Name, c.End, c.Shared, c.Own)
	}
	pipe := s.client.Pipeline()
	round := pipe.Eval(ctx, roundScript, keys, args...)
	all := pipe.HGetAll(ctx, reports)
	changed := pipe.XRange(ctx, changes, "("+cmp.Or(s.changes, "0-0"), "+")
	scan := pipe.HScan(ctx, usage, s.cursor, "", s.scanSize)
	_, err := pipe.Exec(ctx)
	numbers, scriptErr := round.Int64Slice()
	if err != nil || len(numbers) != 2 {
		return reply{}, cmp.Or(err, scriptErr, errors.New("the server's reply is not that of the script"))
	}
	answer := reply{now: time.UnixMilli(numbers[0]), taken: numbers[1], reports: all.Val()}
	for _, change := range changed.Val() {
		s.changes = change.ID
		for field, value := range change.Values {
			text, _ := value.(string)
			answer.totals = appendTotal(answer.totals, field, text)
		}
	}
	var pairs []string
	pairs, s.cursor = scan.Val()
	if s.cursor == 0 {
		s.scanSize = scanned
	}
	for ; len(pairs) >= 2; pairs = pairs[2:] {
		answer.totals = appendTotal(answer.totals, pairs[0], pairs[1])
	}
	return answer, nil
}

// appendTotal reads a field of the usage hash, and skips one that is damaged.
func appendTotal(totals []lease.Count, field, value string) []lease.Count {
	period, name, _ := strings.Cut(field, ":")
	endText, bytesText, _ := strings.Cut(value, " ")
	end, endErr := strconv.ParseInt(endText, 10, 64)
	bytes, bytesErr := strconv.ParseInt(bytesText, 10, 64)
	if endErr != nil || bytesErr != nil || bytes < 0 {
		return totals
	}
	return append(totals, lease.Count{Name: name, Period: period, End: end, Shared: bytes})
}
