//go:build !linux

package testbed

import (
	"context"
	"fmt"
	"runtime"
)

// Available returns an [Unavailable]: real traffic needs Linux.
func (Network) Available(context.Context) error {
	return Unavailable{fmt.Errorf("it needs Linux's network namespaces, and this is %s", runtime.GOOS)}
}

func (n Network) measure(ctx context.Context, _ Trial) (Result, error) {
	return Result{}, n.Available(ctx)
}
