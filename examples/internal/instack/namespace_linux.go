package instack

import (
	"flag"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/netns"
)

// InNamespace reports whether the test or benchmark is running as root of a network
// namespace of its own, whose loopback has the given MTU. If it is not, it has been
// run there, and the caller should return.
func InNamespace(tb testing.TB, mtu int) bool {
	if netns.Inside() {
		ip(tb, "link set lo up mtu "+strconv.Itoa(mtu))
		return true
	}
	if _, err := exec.LookPath("ip"); err != nil {
		tb.Skip(err)
	}
	name := "^" + regexp.QuoteMeta(tb.Name()) + "$"
	args := []string{"-test.run=" + name}
	if _, ok := tb.(*testing.B); ok {
		args = []string{"-test.run=^$", "-test.bench=" + name, "-test.benchtime=" + flag.Lookup("test.benchtime").Value.String()}
	}
	again := netns.AsRoot(tb.Context(), append(args, "-test.v="+strconv.FormatBool(testing.Verbose()))...)
	output, err := again.CombinedOutput()
	if again.ProcessState == nil {
		tb.Skip("no namespaces:", err)
	}
	require.NoError(tb, err, "%s", output)
	if _, ok := tb.(*testing.B); ok {
		_, _ = os.Stdout.Write(append([]byte{'\n'}, output...))
		tb.SkipNow() // or it would be run again, for want of a measurement
	}
	return false
}

// ip runs the ip command, and skips the test if the namespace lacks the privileges.
func ip(tb testing.TB, args string) {
	if output, err := exec.Command("ip", strings.Fields(args)...).CombinedOutput(); err != nil {
		tb.Skipf("ip %s: %v: %s", args, err, output)
	}
}
