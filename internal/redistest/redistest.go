// Package redistest runs a redis-server of a test's own. Only tests import it.
package redistest

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// A Server listens on a free port of loopback, keeps nothing on disk, and ends with its test.
type Server struct {
	Addr string
	*exec.Cmd

	tb      testing.TB
	options []string
}

// Start runs a server with these options, in which PORT stands for its port. Where there is no
// redis-server it skips the test, or in CI fails it.
func Start(tb testing.TB, options ...string) *Server {
	tb.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil && os.Getenv("CI") != "" {
		tb.Fatal("this test must run in CI:", err)
	} else if err != nil {
		tb.Skip(err)
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	free.Close()
	s := &Server{Addr: free.Addr().String(), tb: tb}
	_, port, _ := net.SplitHostPort(s.Addr)
	for _, option := range append([]string{"--bind", "127.0.0.1", "--port", "PORT", "--save", ""}, options...) {
		if option == "PORT" {
			option = port
		}
		s.options = append(s.options, option)
	}
	tb.Cleanup(s.Kill)
	s.Restart()
	return s
}

// URL returns the server's.
func (s *Server) URL() string { return "redis://" + s.Addr }

// Kill ends the server at once.
func (s *Server) Kill() {
	if s.Cmd != nil && s.Process != nil {
		_ = s.Process.Kill() // it may have been killed before
		_ = s.Wait()
	}
}

// Restart runs the server anew, empty. It waits for the server's own word that it listens, so
// that a test never talks to another that has taken the port.
func (s *Server) Restart() {
	s.tb.Helper()
	s.Kill()
	dir := s.tb.TempDir()
	log := filepath.Join(dir, "log")
	s.Cmd = exec.Command("redis-server", append(s.options, "--dir", dir, "--logfile", log)...)
	if err := s.Start(); err != nil {
		s.tb.Fatal(err)
	}
	for start := time.Now(); ; time.Sleep(5 * time.Millisecond) {
		said, _ := os.ReadFile(log)
		if strings.Contains(string(said), "Ready to accept connections") {
			return
		}
		if time.Since(start) > time.Minute {
			s.tb.Fatalf("redis-server has not started:\n%s", said)
		}
	}
}
