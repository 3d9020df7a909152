package compare

import (
	"regexp"
	"slices"

	"github.com/beevik/etree"
)

// How the address in a sent <te> or <rte> is spelled. The address itself changes from run to run.
const (
	offeredAddress = "{an offered address}"
	otherAddress   = "{an address that was not offered}"
)

// hiddenBytes matches the content of an element that is known by its length alone.
var hiddenBytes = regexp.MustCompile(`^\((\d+) bytes\)$`)

// A relayAddress is one that the server offered or the peer reported, with the relay's name or "".
type relayAddress struct{ name, address string }

// learnAddresses collects those of a received stanza.
func (c *cast) learnAddresses(e *etree.Element) {
	if text := e.Text(); (e.Tag == "te" || e.Tag == "te2") && varyingValue.MatchString(text) {
		c.addresses[relayAddress{"", text}] = true
		c.addresses[relayAddress{e.SelectAttrValue("relay_name", ""), text}] = true
		c.relaysKnown = c.relaysKnown || e.Tag == "te2"
	}
	for _, child := range e.ChildElements() {
		c.learnAddresses(child)
	}
}

func (c *cast) sentAddress(e *etree.Element, text string) string {
	switch size := hiddenBytes.FindStringSubmatch(text); {
	case size != nil && !slices.Contains([]string{"6", "18"}, size[1]):
		return "{" + size[1] + " bytes}"
	case !varyingValue.MatchString(text) || !c.relaysKnown:
		return masked
	case c.addresses[relayAddress{e.SelectAttrValue("relay_name", ""), text}]:
		return offeredAddress
	}
	return otherAddress
}

func holdsAddress(tag string) bool { return tag == "te" || tag == "rte" }

func hidesAddress(s *shape) bool { return holdsAddress(s.tag) && s.text == masked }
