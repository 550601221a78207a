//go:build !linux

package bloat

import (
	"net"
	"net/netip"
)

// New fails, because only Linux has network namespaces.
func New(Options) (*Network, error) { return nil, ErrUnavailable }

// Address fails likewise.
func Address(string, netip.Addr, netip.Addr) error { return ErrUnavailable }

// ListenAt fails likewise.
func (*Network) ListenAt(netip.Addr) (net.Listener, error) { return nil, ErrUnavailable }

// Neighbour fails likewise.
func (*Network) Neighbour(int, Options) (*Network, error) { return nil, ErrUnavailable }

// GainPrivileges does nothing.
func GainPrivileges() {}
