//go:build unix

package cli_test

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

// TestAsProcess is what asProcess runs.
func TestAsProcess(t *testing.T) {
	line := os.Getenv("AQM_TEST_LINE")
	if line == "" {
		return
	}
	ctx, _ := signal.NotifyContext(t.Context(), syscall.SIGTERM)
	syscall.Exit(cli.Run(ctx, strings.Fields(line), os.Stdout, os.Stderr))
}

// asProcess returns a process that runs a command line.
func asProcess(ctx context.Context, line string) *exec.Cmd {
	process := exec.CommandContext(ctx, os.Args[0], "-test.run=^TestAsProcess$")
	process.Env = append(os.Environ(), "AQM_TEST_LINE="+line)
	return process
}

// startDaemon runs a command with both its streams on one pipe, which it returns
// once the command has said where it listens.
func startDaemon(t *testing.T, line string) (process *exec.Cmd, output *os.File, address string) {
	output, input, err := os.Pipe()
	require.NoError(t, err)
	defer input.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	process = asProcess(ctx, line)
	process.Stdout, process.Stderr = input, input
	require.NoError(t, process.Start())
	t.Cleanup(func() {
		cancel()
		_ = process.Wait()
		output.Close()
	})
	ready := regexp.MustCompile(`ing from (\S+)`)
	for lines := bufio.NewScanner(output); address == ""; {
		require.True(t, lines.Scan())
		match := ready.FindStringSubmatch(lines.Text())
		if match != nil {
			address = match[1]
		}
	}
	return process, output, address
}

func echoServer(t *testing.T, network string) string {
	if network == "udp" {
		conn, err := net.ListenPacket("udp", "127.0.0.1:0")
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
		go func() {
			data := make([]byte, 100)
			for n, from, err := conn.ReadFrom(data); err == nil; n, from, err = conn.ReadFrom(data) {
				_, _ = conn.WriteTo(data[:n], from)
			}
		}()
		return conn.LocalAddr().String()
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		conn, err := listener.Accept()
		if err == nil {
			_, _ = io.Copy(conn, conn)
			conn.Close()
		}
	}()
	return listener.Addr().String()
}

func TestADaemonOutlivesAHangUpAndABrokenPipe(t *testing.T) {
	for command, network := range map[string]string{"proxy": "tcp", "relay": "udp"} {
		t.Run(command, func(t *testing.T) {
			process, output, address := startDaemon(t, command+" --listen 127.0.0.1:0 --rate 1mbit --stats 10ms --json --to "+echoServer(t, network))
			client, err := net.Dial(network, address)
			require.NoError(t, err)
			defer client.Close()
			require.NoError(t, client.SetDeadline(time.Now().Add(time.Minute)))
			output.Close()
			for _, sent := range []os.Signal{syscall.SIGHUP, syscall.SIGUSR1, syscall.SIGHUP} {
				require.NoError(t, process.Process.Signal(sent))
				time.Sleep(15 * time.Millisecond)
				_, err = client.Write([]byte("hello"))
				require.NoError(t, err)
				_, err = io.ReadFull(client, make([]byte, 5))
				require.NoError(t, err)
			}
			client.Close()
			require.NoError(t, process.Process.Signal(syscall.SIGTERM))
			require.NoError(t, process.Wait())
		})
	}
}

func TestReplayIntoABrokenPipeLeavesNoUnfinishedFile(t *testing.T) {
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	require.NoError(t, w.WriteFileHeader(100, layers.LinkTypeEthernet))
	require.NoError(t, w.WritePacket(gopacket.CaptureInfo{CaptureLength: 60, Length: 60}, make([]byte, 60)))
	output, input, err := os.Pipe()
	require.NoError(t, err)
	defer input.Close()
	output.Close()
	dir := t.TempDir()
	process := asProcess(t.Context(), "replay - --rate 1mbit --write "+filepath.Join(dir, "out.pcap"))
	process.Stdin, process.Stdout = &capture, input
	require.EqualError(t, process.Run(), "exit status 1")
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Empty(t, left)
}
