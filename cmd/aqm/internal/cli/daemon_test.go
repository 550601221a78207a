package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// runDaemon warns each second for a minute, and has the counters printed as often.
func runDaemon(out streams) (forwarded time.Duration, err error) {
	d := daemon{stdout: newOutlet(out.stdout), stderr: newOutlet(out.stderr)} // signals do not mix with virtual time
	defer d.close()
	start, reports := time.Now(), 0
	run := func() error {
		for range 60 {
			d.warn(errors.New("a fault"))
			time.Sleep(time.Second)
		}
		forwarded = time.Since(start)
		time.Sleep(time.Millisecond)
		return nil
	}
	counters := func(w io.Writer) error {
		reports++
		_, err := fmt.Fprintf(w, "report %d\n", reports)
		return err
	}
	err = d.serve("ready", run, time.Second, counters)
	return forwarded, err
}

func TestADaemonForwardsAndEndsWhileNothingReadsItsOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stalled := writerFunc(func([]byte) (int, error) {
			<-t.Context().Done()
			return 0, io.ErrClosedPipe
		})
		start := time.Now()
		forwarded, err := runDaemon(streams{stalled, stalled})
		require.NoError(t, err)
		require.Equal(t, time.Minute, forwarded)
		require.Less(t, time.Since(start), time.Minute+5*time.Second)
	})
}

func TestASlowReaderGetsWholeReportsAndTheLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var got strings.Builder
		slow := writerFunc(func(p []byte) (int, error) {
			time.Sleep(1900 * time.Millisecond)
			return got.Write(p)
		})
		_, err := runDaemon(streams{slow, io.Discard})
		require.NoError(t, err)
		require.Regexp(t, `^(report \d+\n){30,55}report 61\n$`, got.String())
	})
}

func TestAFullDiskFailsADaemonOnlyAtItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		errFull := errors.New("no space left")
		full := writerFunc(func([]byte) (int, error) { return 0, errFull })
		forwarded, err := runDaemon(streams{full, full})
		require.ErrorIs(t, err, errFull)
		require.Equal(t, time.Minute, forwarded)
	})
}
