package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/queue/queuetest"
)

func TestKeepsTheContract(t *testing.T) {
	for _, spec := range []string{"ramp ecn", "detector law=ramp", "predictor law=ramp", "priority law=ramp reserve"} {
		t.Run(spec, func(t *testing.T) {
			queuetest.Run(t, queuetest.ForLaw(func(seed uint64) (queue.Law, error) {
				return aqm.NewLaw(aqm.Spec(fmt.Sprint(spec, " seed=", seed)))
			}))
		})
	}
}

// TestMain lets the tests run this program as a command.
func TestMain(m *testing.M) {
	if os.Getenv("OWNLAW_MAIN") != "" {
		main()
	}
	m.Run()
}

func TestRunsAScenarioFileAndWritesItsReport(t *testing.T) {
	page := filepath.Join(t.TempDir(), "call.html")
	command := exec.CommandContext(t.Context(), os.Args[0], "sim", "call.toml", "--json", "--html", page)
	command.Env, command.Stderr = append(os.Environ(), "OWNLAW_MAIN=1"), os.Stderr
	output, err := command.Output()
	require.NoError(t, err)

	callLoss := map[string]float64{}
	for line := range strings.Lines(string(output)) {
		var result struct {
			Qdisc   string
			Classes []struct {
				Loss float64 `json:"loss_pct"`
			}
		}
		require.NoError(t, json.Unmarshal([]byte(line), &result))
		callLoss[result.Qdisc] = result.Classes[1].Loss
	}
	assert.Greater(t, callLoss["ramp"], 2.0)
	assert.LessOrEqual(t, callLoss["priority law=ramp"], 0.5, "the loss that the file asks for")
	html, err := os.ReadFile(page)
	require.NoError(t, err)
	assert.Contains(t, string(html), "priority law=ramp")
}
