package nat64

import (
	"net/netip"
	"testing"
)

func TestReaches(t *testing.T) {
	relay := netip.MustParseAddr("192.0.2.33")
	for address, want := range map[string]bool{
		"192.0.2.33":          true,
		"64:ff9b::192.0.2.33": true,
		// A prefix of each length, from 32 to 96 bits.
		"2001:db8:c000:221::":          true,
		"2001:db8:1c0:2:21::":          true,
		"2001:db8:122:c000:2:2100::":   true,
		"2001:db8:122:3c0:0:221::":     true,
		"2001:db8:122:344:c0:2:2100::": true,
		"2001:db8:122:344::192.0.2.33": true,

		"192.0.2.34":                    false,
		"64:ff9b::192.0.2.34":           false,
		"2001:db8:c000:221::1":          false,
		"2001:db8:122:344:1c0:2:2100::": false,
	} {
		if got := Reaches(netip.MustParseAddr(address), relay); got != want {
			t.Errorf("%s: got %t", address, got)
		}
	}
}
