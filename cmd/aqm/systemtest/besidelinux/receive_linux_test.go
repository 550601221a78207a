package besidelinux

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// What a socket's window, buffer and tuning do to each other differs between kernels.
func TestReceiveWindowsOnTheGuestKernel(t *testing.T) {
	needGuest(t)
	tests := filepath.Join(t.TempDir(), "tests")
	out, err := exec.Command("go", "test", "-c", "-o", tests, "github.com/aqm/aqm/bandwidth").CombinedOutput()
	require.NoError(t, err, "%s", out)
	const names = "GivesItBack|WindowBack|SocketAsItWas|HasSetIsKept|LoseNoByte|ReadPaths"
	lines := boot(t, newNamespace(t), nil, "ip link set lo up\n"+tests+" -test.v -test.run '"+names+"'")
	require.Contains(t, lines, "PASS")
	for _, line := range lines {
		require.NotContains(t, line, "SKIP")
	}
}
