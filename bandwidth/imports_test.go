package bandwidth_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestItLinksOnlyWhatItRuns(t *testing.T) {
	if _, err := exec.LookPath("go"); err != nil || testing.Short() {
		t.Skip("needs the go command")
	}
	listed, err := exec.Command("go", "list", "-deps", ".").Output()
	require.NoError(t, err)
	linked := strings.Fields(strings.ReplaceAll(string(listed), "github.com/aqm/aqm/", ""))
	assert.Contains(t, linked, "auto")
	for _, other := range []string{"internal/catalog", "red", "adaptive", "statistical", "priority", "predictor", "cake", "net/http"} {
		assert.NotContains(t, linked, other)
	}
}
