package proxy

import (
	"fmt"
	"net/netip"
	"strings"
)

// ParseSubnet reads an IP address, or a subnet such as 10.0.1.0/24.
func ParseSubnet(text string) (netip.Prefix, error) {
	subnet, err := netip.ParsePrefix(text)
	if !strings.Contains(text, "/") {
		var addr netip.Addr
		addr, err = netip.ParseAddr(text)
		subnet = netip.PrefixFrom(addr, addr.BitLen())
	}
	if err != nil {
		return subnet, fmt.Errorf("%q is neither an IP address nor a subnet such as 10.0.1.0/24", text)
	}
	if subnet != subnet.Masked() {
		return subnet, fmt.Errorf("%q has bits set beyond its prefix; write %v for the subnet, or %v for the host", text, subnet.Masked(), subnet.Addr())
	}
	if subnet.Addr().Is4In6() {
		subnet = netip.PrefixFrom(subnet.Addr().Unmap(), subnet.Bits()-96)
	}
	return subnet, nil
}

// clientOf returns the name of the plan that has the longest prefix of addr. With no
// such plan, the address is a client of its own.
func (p *Plans) clientOf(addr netip.Addr) string {
	if owner := p.ownerOf(addr); owner != nil {
		return owner.name
	}
	return addr.Unmap().String()
}

func (p *Plans) ownerOf(addr netip.Addr) *plan {
	addr = addr.Unmap()
	for bits := addr.BitLen(); bits >= 0 && len(p.bySubnet) > 0; bits-- {
		subnet, _ := addr.Prefix(bits) // which drops any zone
		if owner := p.bySubnet[subnet]; owner != nil {
			return owner
		}
	}
	return nil
}

// takesAddress reports whether a plan has the name of a client that has no plan.
func (p *Plans) takesAddress(each *plan) bool {
	addr, err := netip.ParseAddr(each.name)
	if err != nil || addr.String() != each.name {
		return false
	}
	return p.ownerOf(addr) == nil
}
