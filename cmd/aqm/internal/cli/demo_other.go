//go:build !linux

package cli

import "context"

// runAsRoot returns why: this system has no user namespaces to try.
func (*demo) runAsRoot(_ context.Context, _ streams, why error) error { return why }
