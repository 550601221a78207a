package aqm_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// A cliff signals every packet that has waited longer than its height.
type cliff struct {
	height time.Duration
	ecn    bool
	seed   uint64
}

func (*cliff) Stage() queue.Stage { return queue.Departure }

func (c *cliff) Mark(_ time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	if b.Wait > c.height {
		return queue.Signal(m, c.ecn)
	}
	return queue.Pass
}

func defineCliff(keys *flag.FlagSet) func(uint64) (queue.Law, error) {
	height := keys.Duration("target", time.Second, "the longest wait")
	ecn := keys.Bool("ecn", false, "marks")
	return func(seed uint64) (queue.Law, error) {
		if *height <= 0 {
			return nil, errors.New("too low")
		}
		return &cliff{*height, *ecn, seed}, nil
	}
}

// A name stays for the life of a program, and other tests try every name, so this
// one has a process to itself.
func TestARegisteredLawIsASpec(t *testing.T) {
	if os.Getenv("AQM_REGISTER") == "" {
		alone := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		alone.Env = append(os.Environ(), "AQM_REGISTER=1")
		output, err := alone.CombinedOutput()
		require.NoError(t, err, "%s", output)
		return
	}
	require.NoError(t, aqm.Register("cliff", "Signals what waits too long", defineCliff))
	assert.ErrorContains(t, aqm.Register("cliff", "", defineCliff), "taken")

	list := aqm.List()
	assert.Equal(t, "cliff", list[len(list)-1].Name)
	assert.Contains(t, list[len(list)-1].Parameters, aqm.Parameter{Name: "target", Default: "1s", Description: "the longest wait"})

	for _, spec := range []aqm.Spec{"CLIFF target 5ms ecn seed=7", "priority ecn seed=7 law=(predictor law=(cliff target=5ms))"} {
		law, err := aqm.NewLaw(spec)
		require.NoError(t, err)
		got, _ := queue.As[*cliff](law)
		assert.Equal(t, &cliff{5 * time.Millisecond, true, 7}, got, spec)
	}
	assert.NotEqual(t, behaviour(t, "fq law=cliff"), behaviour(t, "fq law=cliff target=5ms"))

	require.NoError(t, aqm.Register("namesake", "", func(keys *flag.FlagSet) func(uint64) (queue.Law, error) {
		entries, wide := keys.Int("entries", 1000, ""), keys.Bool("wide", false, "")
		return func(uint64) (queue.Law, error) { return nil, fmt.Errorf("entries=%d wide=%t", *entries, *wide) }
	}))

	for spec, reason := range map[aqm.Spec]string{
		"fq law=(detector law=namesake)": "entries=1000 wide=false", // the defaults for priority and ared stay with them

		"clif":               `did you mean "cliff"?`,
		"cliff target=5":     `target: "5" is not a valid duration`,
		"cliff target=-1s":   "too low",
		"detector law=cliff": "no target to move",
	} {
		_, err := aqm.New[int](spec)
		assert.ErrorIs(t, err, aqm.ErrSpec)
		assert.ErrorContains(t, err, reason)
	}
}

func TestRegisterRefusesWhatNoSpecCouldSay(t *testing.T) {
	for name, reason := range map[string]string{
		"codel": "taken", "cake_mq": "taken", "pfifo": "tc's", "qdisc": "tc's", "": "lower-case", "Mine": "lower-case", "a b": "lower-case",
	} {
		assert.ErrorContains(t, aqm.Register(name, "", defineCliff), reason, name)
	}
	assert.ErrorContains(t, aqm.Register("mine", "", nil), "no constructor")
	for key, reason := range map[string]string{"limit": "has it already", "maxP": "lower-case"} {
		assert.ErrorContains(t, aqm.Register("mine", "", func(keys *flag.FlagSet) func(uint64) (queue.Law, error) {
			keys.Int(key, 0, "")
			return defineCliff(keys)
		}), reason)
	}
}
