package model

import "fmt"

// RelayState says in a word or two what became of a relay.
func (c *Call) RelayState(relay Relay) string {
	switch {
	case relay.ErrorCode != 0:
		return fmt.Sprintf("refused (%d)", relay.ErrorCode)
	case relay.Contacted && !relay.Answered && !c.Hides(NotShownOneDirection):
		return "no reply"
	case relay.Carried:
		return "carried media"
	case relay.Contacted:
		return "contacted"
	case !relay.Offered:
		return "not offered"
	case c.Hides(NotShownPackets):
		return "offered"
	}
	return "offered, unused"
}
