package main

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A gate is an *admit.Gate, or the semaphore that it is compared with.
type gate interface {
	AcquireReporting(ctx context.Context, tenant string) (release func(failed bool), err error)
}

// interceptor runs unary calls inside g.
func interceptor(g gate) grpc.UnaryServerInterceptor {
	return func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
		release, err := g.AcquireReporting(ctx, "")
		if err != nil {
			return nil, refusal(ctx, err)
		}
		failed := true // if it panics
		defer func() { release(failed) }()
		answer, err := handler(ctx, request)
		failed = serverFailed(err) || ctx.Err() != nil
		return answer, err
	}
}

// streamInterceptor does the same for streams, each of which holds a slot for as
// long as it lasts. One that waits blocks no other: gRPC's server reopens the
// connection's window as bytes arrive, and only the stream's as they are read.
func streamInterceptor(g gate) grpc.StreamServerInterceptor {
	return func(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
		release, err := g.AcquireReporting(stream.Context(), "")
		if err != nil {
			return refusal(stream.Context(), err)
		}
		failed := true // if it panics
		defer func() { release(failed) }()
		err = handler(service, stream)
		failed = serverFailed(err) || stream.Context().Err() != nil
		return err
	}
}

// serverFailed reports whether a call timed out or failed through no fault of the client.
func serverFailed(err error) bool {
	switch status.Code(err) {
	case codes.DeadlineExceeded, codes.Unavailable, codes.ResourceExhausted, codes.Internal, codes.Unknown, codes.DataLoss:
		return true
	default:
		return false
	}
}

// A refused call has not run, so it gets Unavailable, which clients may retry.
func refusal(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return status.FromContextError(ctx.Err()).Err()
	}
	return status.Error(codes.Unavailable, err.Error())
}
