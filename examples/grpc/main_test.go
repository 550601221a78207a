package main

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/examples/internal/overloadtest"
)

func TestShedsAtTwiceCapacity(t *testing.T) { overloadtest.Sheds(t, server, true) }

// dial starts a server with one slot and one place in its line.
func dial(t *testing.T) (*admit.Gate, *grpc.ClientConn) {
	g, err := admit.New(admit.Config{Concurrency: 1, Limit: 1, MaxWait: time.Hour})
	require.NoError(t, err)
	address, stop, err := start(g, 0)
	require.NoError(t, err)
	t.Cleanup(stop)
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return g, conn
}

func TestAWaitingStreamDoesNotBlockARunningOne(t *testing.T) {
	g, conn := dial(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	open := func() grpc.ClientStream {
		stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true}, "/test.Files/Upload")
		require.NoError(t, err)
		return stream
	}
	upload := func(stream grpc.ClientStream) error {
		for range 320 { // 20 MiB, which is more than any window
			if err := stream.SendMsg(&health.HealthCheckRequest{Service: strings.Repeat("x", 1<<16)}); err != nil {
				return err
			}
		}
		return errors.Join(stream.CloseSend(), stream.RecvMsg(new(health.HealthCheckResponse)))
	}
	running := open()
	require.Eventually(t, func() bool { return g.Stats().Running == 1 }, time.Minute, time.Millisecond)
	waiting, done := open(), make(chan error, 1)
	go func() { done <- upload(waiting) }()
	require.Eventually(t, func() bool { return g.Stats().Waiting == 1 }, time.Minute, time.Millisecond)
	time.Sleep(50 * time.Millisecond) // for it to fill its window
	require.NoError(t, upload(running))
	require.NoError(t, <-done)
}

func TestWhatAGRPCClientSees(t *testing.T) {
	g, conn := dial(t)
	call := func(ctx context.Context) codes.Code {
		_, err := health.NewHealthClient(conn).Check(ctx, &health.HealthCheckRequest{})
		return status.Code(err)
	}
	awaitWaiting := func(n int) {
		require.Eventually(t, func() bool { return g.Stats().Waiting == n }, time.Minute, time.Millisecond)
	}

	release, err := g.Acquire(t.Context())
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	waiter := make(chan codes.Code)
	go func() { waiter <- call(ctx) }()
	awaitWaiting(1)
	require.Equal(t, codes.Unavailable, call(t.Context()))
	cancel()
	require.Equal(t, codes.Canceled, <-waiter)
	awaitWaiting(0)
	release()
	require.Equal(t, codes.OK, call(t.Context()))
	require.Zero(t, g.Stats().Running)
}

// reports is a gate that notes what it is told.
type reports []bool

func (r *reports) AcquireReporting(context.Context, string) (func(bool), error) {
	return func(failed bool) { *r = append(*r, failed) }, nil
}

func TestInterceptorReportsTheServersFailures(t *testing.T) {
	var got reports
	for _, want := range []error{nil, status.Error(codes.NotFound, ""), status.Error(codes.Internal, ""), context.DeadlineExceeded} {
		_, err := interceptor(&got)(t.Context(), nil, nil, func(context.Context, any) (any, error) { return nil, want })
		require.Equal(t, want, err)
	}
	require.Equal(t, reports{false, false, true, true}, got)
}
