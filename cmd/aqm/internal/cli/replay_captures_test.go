package cli_test

import (
	"compress/gzip"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

// markWhatWaits marks every ECN-capable packet that queues at all.
const markWhatWaits = "codel ecn ce_threshold 1us target 1000s"

func publicCaptures(t *testing.T) []string {
	t.Helper()
	dir := os.Getenv("AQM_CAPTURES")
	if dir == "" {
		t.Skip("set AQM_CAPTURES to a folder of .pcap files")
	}
	files, err := filepath.Glob(filepath.Join(dir, "*.pcap"))
	require.NoError(t, err)
	require.NotEmpty(t, files, dir)
	return files
}

// burstCapture returns a pcap file of n ECT(0) datagrams at one instant.
func burstCapture(t *testing.T, n int) string {
	t.Helper()
	var file strings.Builder
	w := pcapgo.NewWriter(&file)
	require.NoError(t, w.WriteFileHeader(65535, layers.LinkTypeRaw))
	for i := range n {
		ip := &layers.IPv4{Version: 4, TOS: 2, Id: uint16(i * 257), TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: []byte{192, 0, 2, 1}, DstIP: []byte{192, 0, 2, 2}}
		b := gopacket.NewSerializeBuffer()
		require.NoError(t, gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, gopacket.Payload(make([]byte, 80))))
		require.NoError(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1_700_000_000, 1000), CaptureLength: 100, Length: 100}, b.Bytes()))
	}
	return file.String()
}

func TestCapturesPassAnIdleQueueByteForByte(t *testing.T) {
	for _, file := range publicCaptures(t) {
		// By way of pcapng too, which must lose nothing but the file's header.
		out := filepath.Join(t.TempDir(), "out.pcap")
		replayRows(t, file, "codel ecn", "400gbit", "--write", out)
		replayRows(t, file, "codel ecn", "400gbit", "--write", out+"ng")
		want, err := os.ReadFile(file)
		require.NoError(t, err)
		got, err := os.ReadFile(out)
		require.NoError(t, err)
		assert.Equal(t, want, got, file)
		assert.Equal(t, replayRows(t, file, "fifo", "400gbit"), replayRows(t, out+"ng", "fifo", "400gbit"), file)
	}
}

func TestTsharkReadsMarkedCaptures(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil || testing.Short() {
		t.Skip("runs tshark")
	}
	count := func(file, filter string) int {
		out, err := exec.CommandContext(t.Context(), "tshark", "-n", "-o", "ip.check_checksum:TRUE", "-r", file, "-Y", filter).Output()
		require.NoError(t, err)
		return strings.Count(string(out), "\n")
	}
	check := func(file, name string) (marks int) {
		out := filepath.Join(t.TempDir(), name)
		if marks = len(withVerdict(replayRows(t, file, markWhatWaits, "1kbit", "--write", out), "marked")); marks > 0 {
			assert.Equal(t, marks, count(out, `(ip.dsfield.ecn == 3 && ip.checksum.status == "Good") || ipv6.tclass.ecn == 3`), file)
		}
		return marks
	}
	assert.Equal(t, 299, check(saveTrace(t, burstCapture(t, 300)), "out.pcapng"))
	t.Run("public", func(t *testing.T) {
		marks := 0
		for _, file := range publicCaptures(t) {
			marks += check(file, "out.pcap")
		}
		assert.Positive(t, marks)
	})
}

func TestSurvivorsAreStampedAsTheyLeave(t *testing.T) {
	file := saveTrace(t, burstCapture(t, 5))
	replayRows(t, file, "fifo limit=3", "8kbit", "--write", file) // onto its own input
	assert.Equal(t, []string{"1 0", "2 0.1", "3 0.2"}, withVerdict(replayRows(t, file, "fifo", "1gbit"), "sent"))
}

func TestAFailedReplayWritesNoFile(t *testing.T) {
	whole, dir := burstCapture(t, 2000), t.TempDir()
	var stderr strings.Builder
	args := []string{"replay", saveTrace(t, whole[:len(whole)-1]), "--rate=1mbit", "--write", filepath.Join(dir, "out.pcap")}
	assert.Equal(t, 1, cli.Run(t.Context(), args, io.Discard, &stderr))
	assert.Contains(t, stderr.String(), "packet 2000: the file is truncated")
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestACutTraceKeepsItsWholePackets(t *testing.T) {
	capture := burstCapture(t, 4)
	var zipped strings.Builder
	w := gzip.NewWriter(&zipped)
	_, _ = io.WriteString(w, "time,size\n0,100\n0,100\n0,100\n0,1")
	require.NoError(t, w.Flush())
	for _, file := range []string{capture[:len(capture)-50], capture[:len(capture)-110], "time,size\n0,100\n0,100\n0,100\n0,", zipped.String()} {
		stdout, stderr, status := outputs(t, "replay", saveTrace(t, file), "--rate=8kbit", "--qdisc=fifo")
		assert.Equal(t, 1, status)
		assert.Equal(t, "packet,verdict,at,reason\n1,sent,0.000000000,\n2,sent,0.100000000,\n3,sent,0.200000000,\n", stdout)
		assert.Contains(t, stderr, "the 3 packets before it were replayed")
	}
}

func TestOpaqueFramesAreCounted(t *testing.T) {
	capture := []byte(burstCapture(t, 5))
	_, stderr, _ := outputs(t, "replay", saveTrace(t, string(capture)), "--rate=1mbit")
	assert.Empty(t, stderr)
	for _, packet := range []int{1, 4} {
		capture[24+packet*116+16] = 0x75 // IP version 7
	}
	_, stderr, status := outputs(t, "replay", saveTrace(t, string(capture)), "--rate=1mbit")
	assert.Zero(t, status)
	assert.Regexp(t, `2 of 5 frames hold no IP header .* packet 2\)`, stderr)
}
