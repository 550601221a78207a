package besidelinux

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "write what the kernel prints to "+record)

// record has commands of tc, each followed by what tc qdisc show then printed and by
// the figures of tc -s. Package cake's tests hold the library to it.
const record = "../../../../cake/testdata/linux.txt"

// statistics is what tc -j -s prints of a cake.
type statistics struct {
	MemoryLimit int64 `json:"memory_limit"`
	Tins        []struct {
		Threshold int64 `json:"threshold_rate"`
		Target    int64 `json:"target_us"`
		Interval  int64 `json:"interval_us"`
		Quantum   int64 `json:"flow_quantum"`
	} `json:"tins"`
}

func (s statistics) String() string {
	text := fmt.Sprint("memory ", s.MemoryLimit)
	for _, tin := range s.Tins {
		text += fmt.Sprintf(", %dB/s %dus %dus %dB", tin.Threshold, tin.Target, tin.Interval, tin.Quantum)
	}
	return text
}

func TestTheRecordIsWhatLinuxPrints(t *testing.T) {
	needGuest(t)
	old, err := os.ReadFile(record)
	require.NoError(t, err)
	var commands []string
	var batch strings.Builder
	for line := range strings.Lines(string(old)) {
		if command, ok := strings.CutPrefix(line, "# tc "); ok {
			commands = append(commands, line)
			batch.WriteString(command + "qdisc show dev eth0\nqdisc del dev eth0 root\n")
		}
	}
	printed := boot(t, newNamespace(t), []string{"net/sched/sch_cake", "drivers/net/dummy"},
		inBatch("ip", "link add eth0 up type dummy")+inBatch("tc", batch.String())+inBatch("tc -j -s", batch.String()))
	require.Len(t, printed, 2*len(commands))

	var fresh strings.Builder
	for i, command := range commands {
		var qdiscs [1]statistics
		require.NoError(t, json.Unmarshal([]byte(printed[len(commands)+i]), &qdiscs))
		fmt.Fprintf(&fresh, "%s%s\n%v\n", command, printed[i], qdiscs[0])
	}
	if *update {
		require.NoError(t, os.WriteFile(record, []byte(fresh.String()), 0o600))
		return
	}
	assert.Equal(t, string(old), fresh.String())
}
