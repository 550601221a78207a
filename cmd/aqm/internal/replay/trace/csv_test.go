package trace_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/aqm/aqm/cmd/aqm/internal/replay/trace"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

func readAll(file string) (packets []trace.Packet, err error) {
	r, err := trace.NewReader(strings.NewReader(file))
	for err == nil {
		var p trace.Packet
		if p, err = r.Next(); err == nil {
			p.Frame = bytes.Clone(p.Frame)
			packets = append(packets, p)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return packets, err
}

func gzipped(file string) string {
	var b strings.Builder
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, file)
	w.Close()
	return b.String()
}

func TestCSVAsPeopleSaveIt(t *testing.T) {
	const clean = "time,size\n0.5,1500\n1234.000001,40\n"
	want := []trace.Packet{
		{Time: time.Unix(0, 5e8), Meta: queue.Meta{Size: 1500}},
		{Time: time.Unix(1234, 1000), Meta: queue.Meta{Size: 40}},
	}
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	require.NoError(t, err)
	for name, file := range map[string]string{
		"clean":          clean,
		"BOM and CRLF":   "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":         utf16,
		"gzip":           gzipped(clean),
		"no last end":    strings.TrimSpace(clean),
		"decimal commas": "sep=;\ntime;size\n0,5;1500\n1234,000001;40\n",
		"quoted commas":  "time,size\n\"0,5\",1500\n\"1234,000001\",40\n",
		"tabs":           "time\tnote\tsize\n0,5\t\t1500\n1234,000001\t\t40\n",
		"aligned":        "# time   size\n  0.5  1500 \n1234.000001  40\n",
		"titles":         "Packet time and size\n\"Run 3\",,\n\nTIME , Size\n\n0.5, 1500\n , \n# a pause\n1234.000001 ,40,,\n\n",
		"units":          "Size (bytes),Time [ms]\n1500,500\n40,1234000.001\n",
		"exponents":      "time,size\n5E-01,1.5e3\n+1.234000001e+3,40.0\n",
		"thousands":      "time,size\n.5,\"1,500\"\n\"1,234.000001\",40.000\n",
		"German":         "time;size\n0,5;1.500\n1.234,000001;40\n",
		"French":         "time;size\n0,5;1\u202f500\n1 234,000001;40\n",
		"size first":     "time,length,size\n0.5,1,1500\n1234.000001,2,40\n",
		"tshark":         "frame.time_epoch\tframe.len\n0.500000000\t1500\n1234.000001000\t40\n",
		"Wireshark": `"No.","Time","Source","Length","Info"` + "\n" +
			`"1","0.500000","::1","1500","a, ""b""` + "\n" + `c"` + "\n" + `"2","1234.000001","::1","40",""`,
	} {
		got, err := readAll(file)
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
}

func TestCSVOptionalColumns(t *testing.T) {
	got, err := readAll("time,size,flow,ecn,dscp\n0,1,7,2,46\n0,1,web,ECT(1),af41\n0,1,web,ce,0x08\n0,1,dns,Not-ECT,\n0,1\n")
	require.NoError(t, err)
	web, dns := got[1].Meta.Flow, got[3].Meta.Flow
	assert.NotEqual(t, web, dns)
	for i, want := range []queue.Meta{
		queue.Meta{Size: 1, Flow: 7, ECN: ecn.ECT0}.WithDSCP(46),
		queue.Meta{Size: 1, Flow: web, ECN: ecn.ECT1}.WithDSCP(34),
		queue.Meta{Size: 1, Flow: web, ECN: ecn.CE}.WithDSCP(8),
		{Size: 1, Flow: dns},
		{Size: 1},
	} {
		assert.Equal(t, want, got[i].Meta)
	}
}

func TestCSVErrorsNameLineAndCause(t *testing.T) {
	for _, c := range []struct{ file, want string }{
		{"", "the file is empty"},
		{"0.1,100\n", `line 1: not pcap or pcapng, and no CSV header names`},
		{"title\ntime,weight\n", `line 2: the header has no "size" column`},
		{"time,size,Time\n", `line 1: the header has two columns named "time"`},
		{"time (min),size\n", `line 1: the time is in "min"`},
		{"time,size (bits)\n", `line 1: the size is in "bits"`},
		{"title\n\ntime,size\n0,1\n\nsoon,1\n", `line 6: time "soon" is not a number`},
		{"time,size\n#DIV/0!,1\n", `line 2: time "#DIV/0!" is not a number`},
		{"time,size\nNaN,1\n", `line 2: time "NaN" is not a number`},
		{"time,size\n1e300,1\n", `line 2: time "1e300" is too large`},
		{"time,size\n1.2.3,1\n", `line 2: time "1.2.3" is not a number`},
		{"time,size\n0,-5\n", `line 2: size "-5" is not a whole number from 1 to`},
		{"time,size\n0,1.5\n", `line 2: size "1.5" is not a whole number`},
		{"time,size\n0\n", `line 2: the size is missing`},
		{"time,size\n0,001,1500\n", `line 2: 3 cells under a header of 2`},
		{"time;size\n0;1.000\n", `line 2: size "1.000" could have a decimal mark or a thousands separator`},
		{"time,size\n\"1,250\",1\n", `line 2: time "1,250" could have`},
		{"time,size,ecn\n0,1,4\n", `line 2: ecn "4" is not 0 to 3`},
		{"time,size,dscp\n0,1,64\n", `line 2: dscp "64" is not 0 to 63`},
		{"time,size,note\n0,1,\"open\n" + strings.Repeat("0,1,x\n", 500_000), `line 2: a quote is misplaced or never closed`},
		{"time,size\n0,1\n" + strings.Repeat("1", 2<<20), `line 3: it is longer than the limit`},
		{"frame.time_epoch,udp.port,frame.len,ip.src\n0,53,80,1400,::1\n", `line 2: 5 cells under a header of 4; run tshark with -E quote=d`},
		{"frame.time_epoch,ipv6.plen,ip.len\n0,100,200,40\n", `line 2: 4 cells under a header of 3`},
		{"\x28\xb5\x2f\xfd\x00", "unpack it with zstdcat"},
		{"\x7fELF\x02\x01\x01\x00\x00\x00", "not pcap, pcapng or readable CSV"},
	} {
		_, err := readAll(c.file)
		assert.ErrorContains(t, err, c.want)
	}
}

func TestTimesAreExactToTheNanosecond(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`-?[0-9]{1,10}\.[0-9]{0,18}(e-[0-9])?`).Draw(t, "time")
		exact, _ := new(big.Rat).SetString(text)
		var want int64
		if _, err := fmt.Sscan(exact.Mul(exact, big.NewRat(1e9, 1)).FloatString(0), &want); err != nil {
			t.Skip("beyond UnixNano")
		}
		got, err := readAll("time,size\n" + text + ",1")
		require.NoError(t, err)
		require.Equal(t, want, got[0].Time.UnixNano())
	})
}

func FuzzCSV(f *testing.F) {
	f.Add("time,size,flow,ecn,dscp\n0.5,1500,a,ECT(0),ef\n")
	f.Add("x\r\n\"Time (ms)\";Length\r\n1.234,5e-1;1.500\r\n")
	f.Add("time\tip.len\tip.dsfield\tudp.stream\n0\t60,40\t0x02,0x00\t1,2\n")
	f.Add("frame.time_delta,ip.len,ipv6.plen,ip.dsfield,udp.stream\n0,60,40,,0x02,0x00,1\n")
	f.Fuzz(func(t *testing.T, file string) {
		packets, _ := readAll(file)
		for _, p := range packets {
			require.LessOrEqual(t, p.Meta.Size, uint32(trace.MaxSize))
			require.LessOrEqual(t, p.Meta.ECN, ecn.CE)
		}
	})
}

func TestFieldsOfTshark(t *testing.T) {
	got, err := readAll(strings.ReplaceAll(`frame.time_epoch|ip.len|ipv6.plen|ip.dsfield|ipv6.tclass|tcp.stream|udp.stream
0.5|1500,1450||0xba,0x00||0|0
0.5|1,500||0x00000001||0|
0.5||1,460||0x0000002b||0.0
0.5||||||
`, "|", "\t"))
	require.NoError(t, err)
	udp, tcp := got[0].Meta.Flow, got[1].Meta.Flow
	assert.NotEqual(t, udp, tcp)
	for i, want := range []queue.Meta{
		queue.Meta{Size: 1500, Flow: udp, ECN: ecn.ECT0}.WithDSCP(46),
		{Size: 1500, Flow: tcp, ECN: ecn.ECT1},
		queue.Meta{Size: 1500, Flow: udp, ECN: ecn.CE}.WithDSCP(10),
		{},
	} {
		assert.Equal(t, want, got[i].Meta)
		assert.Equal(t, i == 3, got[i].Opaque)
	}

	got, err = readAll("frame.time_epoch,frame.len,ip.len,ip.dsfield.ecn,ip.dsfield.dscp\n" + `0,1514,"1500,1450","2,1","46,0,8"`)
	require.NoError(t, err)
	assert.Equal(t, queue.Meta{Size: 1514, ECN: ecn.ECT0}.WithDSCP(46), got[0].Meta)
}

// The second packet of each table is 1500 bytes of ECT(0), around one that is not ECN-capable.
func TestTunnelsInEachOfTsharksForms(t *testing.T) {
	for name, file := range map[string]string{
		"commas":     "frame.time_relative,frame.len,ip.dsfield.ecn,udp.stream\n0,60,0,0\n0.25,1500,2,0,1\n",
		"UDP in UDP": "frame.time_relative,udp.stream,ip.len,ip.dsfield,tcp.stream\n0,,60,0x00,0\n0.25,1,2,1500,1450,0x02,0x00,\n",
		"quote=s":    "frame.time_relative,ip.len,ip.dsfield\n'0','60','0x00'\n'0.25','1500,1480','0x02,0x00'\n",
		"aggregator": "frame.time_relative,ip.len,ip.dsfield\n0,60,0x00\n0.25,1500;1480,0x02;0x00\n",
		"spaces":     "frame.time_epoch ip.len udp.stream ip.dsfield.ecn frame.number\n0 60 0 0 1\n0.25 1500,1480  2,0 2\n",
		"gaps":       "frame.time_delta\tframe.cap_len\tip.dsfield.ecn\n1\t60\t0\n0.25\t1500\t2 0\n",
		"columns":    "_ws.col.Time\t_ws.col.Length\tip.dsfield.ecn\n2023-11-14 22:13:20\t60\t0\n2023-11-14 22:13:20.25\t1500\t2,0\n",
		"dates":      "frame.time\tframe.len\tip.dsfield.ecn\nNov  4, 2023 23:59:59.750000000 CET\t60\t0\nNov  5, 2023 00:00:00.000000000 CET\t1500\t2,0\n",
		"4 in 6":     "frame.time_epoch,ip.len,ipv6.plen,ip.dsfield.ecn,ipv6.tclass\n0,60,,0,\n0.25,1460,1460,0,0x00000002\n",
		"6 in 4":     "frame.time_epoch,ip.len,ipv6.plen,ip.dsfield.ecn,ipv6.tclass\n0,60,,0,\n0.25,1500,1440,2,0x00000000\n",
	} {
		got, err := readAll(file)
		require.NoError(t, err, name)
		assert.Equal(t, 250*time.Millisecond, got[1].Time.Sub(got[0].Time), name)
		assert.EqualValues(t, 1500, got[1].Meta.Size, name)
		assert.Equal(t, ecn.ECT0, got[1].Meta.ECN, name)
	}
}
