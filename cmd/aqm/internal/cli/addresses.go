package cli

import (
	"fmt"
	"net"
	"strconv"
)

// resolve counts an address of the wrong form as a wrong call, and a host name
// that cannot be looked up as a failure.
func resolve(flag, address string) (*net.UDPAddr, error) {
	var number int
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		number, err = net.LookupPort("", port) // of TCP or UDP
	}
	if err != nil {
		return nil, usagef("%s is %q; it must be host:port, such as :5000 or 127.0.0.1:5000 (%w)", flag, address, err)
	}
	addr, err := net.ResolveUDPAddr("udp", net.JoinHostPort(host, strconv.Itoa(number)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	return addr, nil
}

// checkTarget refuses a --to that has no port, or that leads back to the daemon. The
// address that it listens on may be nil, if that is still to come.
func checkTarget(daemon string, listen, to *net.UDPAddr, shown string) error {
	fallsBack := daemon == "proxy" && to.IP.Equal(net.IPv6unspecified) // net.Dial then tries IPv4 too
	switch {
	case to.Port == 0:
		return usagef("--to is %s; it needs a port", shown)
	case listen == nil || to.Port != listen.Port:
	case reaches(to.IP, listen.IP), fallsBack && reaches(net.IPv4zero, listen.IP):
		return usagef("--to is %s, which is the %s itself", shown, daemon)
	}
	return nil
}

// reaches reports whether traffic to one address arrives at a socket of this host
// that is bound to another.
func reaches(to, bound net.IP) bool {
	switch { // the kernel takes an unspecified destination for loopback
	case to == nil || to.Equal(net.IPv4zero):
		to = net.IPv4(127, 0, 0, 1)
	case to.Equal(net.IPv6unspecified):
		to = net.IPv6loopback
	}
	takesAll := bound == nil || bound.Equal(net.IPv6unspecified) || bound.Equal(net.IPv4zero) && to.To4() != nil
	return to.Equal(bound) || takesAll && isLocal(to)
}

func isLocal(ip net.IP) bool {
	own, _ := net.InterfaceAddrs()
	for _, addr := range own {
		if network, ok := addr.(*net.IPNet); ok && network.IP.Equal(ip) {
			return true
		}
	}
	return ip.IsLoopback()
}
