//go:build !linux

package bloat

import "net"

// New fails, because only Linux has network namespaces.
func New(Options) (*Network, error) { return nil, ErrUnavailable }

// Listen fails likewise.
func (*Network) Listen() (net.Listener, error) { return nil, ErrUnavailable }

func gainPrivileges() {}
