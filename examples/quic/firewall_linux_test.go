package main

import (
	"bytes"
	"context"
	"io"
	"net"
	"os/exec"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/instack"
	"github.com/aqm/aqm/queue"
)

// The firewall fails every twentieth of the server's writes with EPERM. That may end a
// connection, as it does on a bare socket, but the next client is served.
func TestListenerOutlivesRefusedWrites(t *testing.T) {
	if !instack.InNamespace(t, 1500) {
		return
	}
	serverTLS, clientTLS, err := harness.Certificates()
	require.NoError(t, err)
	socket, err := net.ListenPacket("udp", "127.0.0.1:4433")
	require.NoError(t, err)
	socket, err = bandwidth.PacketConn(socket, 20*queue.Mbit)
	require.NoError(t, err)
	defer socket.Close()
	listener, err := quic.Listen(socket, serverTLS, nil)
	require.NoError(t, err)
	defer listener.Close()

	sent := make([]byte, 200_000)
	download := func(patience time.Duration) ([]byte, error) {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		client, err := quic.DialAddr(ctx, socket.LocalAddr().String(), clientTLS, nil)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = client.CloseWithError(0, "") })
		stream, err := client.AcceptUniStream(ctx)
		if err != nil {
			return nil, err
		}
		return io.ReadAll(stream)
	}
	go func() {
		for conn, err := listener.Accept(t.Context()); err == nil; conn, err = listener.Accept(t.Context()) {
			go func() {
				stream, err := conn.OpenUniStream()
				if err == nil {
					_, _ = stream.Write(sent) // the client sees what is missing
					stream.Close()
				}
			}()
		}
	}()

	const rule = "table inet test { chain out { type filter hook output priority 0; udp sport 4433 numgen inc mod 20 19 counter drop; }; }"
	output, err := exec.CommandContext(t.Context(), "nft", rule).CombinedOutput()
	if err != nil {
		t.Skipf("no nftables: %v: %s", err, output)
	}
	for !bytes.Contains(output, []byte("counter")) || bytes.Contains(output, []byte("packets 0 ")) {
		_, _ = download(time.Second) // it may fail
		output, err = exec.CommandContext(t.Context(), "nft", "list ruleset").CombinedOutput()
		require.NoError(t, err)
	}
	require.NoError(t, exec.CommandContext(t.Context(), "nft", "delete table inet test").Run())
	got, err := download(time.Minute)
	require.NoError(t, err)
	require.Len(t, got, len(sent))
}
