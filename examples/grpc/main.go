// Grpc puts package admit in front of a gRPC service, under twice the load that it
// can bear. The glue is in interceptor.go.
package main

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	vegeta "github.com/tsenart/vegeta/v12/lib"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/protobuf/proto"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/examples/internal/overload"
)

func main() { server.Main() }

var server = overload.Server{
	Gated: func(o overload.Options, g *admit.Gate) (overload.Result, error) { return run(o, g) },
	Plain: func(o overload.Options, s overload.Semaphore) (overload.Result, error) { return run(o, s) },
}

// slowService is gRPC's health service, which needs no generated code here.
type slowService struct {
	health.UnimplementedHealthServer
	work time.Duration
}

func (s slowService) Check(context.Context, *health.HealthCheckRequest) (*health.HealthCheckResponse, error) {
	time.Sleep(s.work)
	return &health.HealthCheckResponse{Status: health.HealthCheckResponse_SERVING}, nil
}

// receiveAll serves any other method as an upload: a stream of messages, and one answer.
func receiveAll(_ any, stream grpc.ServerStream) error {
	for {
		if err := stream.RecvMsg(new(health.HealthCheckRequest)); errors.Is(err, io.EOF) {
			return stream.SendMsg(new(health.HealthCheckResponse))
		} else if err != nil {
			return err
		}
	}
}

func start(g gate, work time.Duration) (address string, stop func(), err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, err
	}
	s := grpc.NewServer(grpc.UnaryInterceptor(interceptor(g)), grpc.StreamInterceptor(streamInterceptor(g)), grpc.UnknownServiceHandler(receiveAll))
	health.RegisterHealthServer(s, slowService{work: work})
	go func() { _ = s.Serve(listener) }() // if it fails, so do the calls
	return listener.Addr().String(), s.Stop, nil
}

// run speaks gRPC from vegeta. A unary call is an HTTP/2 POST, and one that fails
// before it answers has its status among the headers.
func run(o overload.Options, g gate) (overload.Result, error) {
	address, stop, err := start(g, o.Work)
	if err != nil {
		return overload.Result{}, err
	}
	defer stop()
	message, err := proto.Marshal(&health.HealthCheckRequest{Service: strings.Repeat("x", o.Upload)})
	if err != nil {
		return overload.Result{}, err
	}
	var protocols http.Protocols
	protocols.SetUnencryptedHTTP2(true)
	call := vegeta.Target{
		Method: http.MethodPost,
		URL:    "http://" + address + health.Health_Check_FullMethodName,
		Header: http.Header{"Content-Type": {"application/grpc"}, "Te": {"trailers"}},
		Body:   append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(message))), message...), // gRPC's framing
	}
	return overload.Offer(o, call, &protocols, func(r *vegeta.Result) bool {
		if len(r.Body) == 0 && r.Error == "" {
			r.Error = "no answer"
		}
		return r.Headers.Get("Grpc-Status") == strconv.Itoa(int(codes.Unavailable))
	}), nil
}
