package correlate

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// clockSlack is how far a packet may precede the stanza that explains it, when a log gives the stanza.
	clockSlack = 2 * time.Second
	// lateContact is how long after a call's end a new flow is still taken to be that call's.
	lateContact = 10 * time.Second
	// sameBurst is how close together the sockets of one call begin, where nothing else ties them.
	sameBurst = 500 * time.Millisecond
	// quietSocket is how long a socket must have been unused for a new token on it to mean a new call.
	quietSocket = 30 * time.Second
)

// join picks the call for a new flow, or for a known one whose token has changed. It is nil for
// a new call that finds no room.
func (t *tracker) join(ev *decode.Event, previous *Path) (*Call, Join) {
	flow := ev.Packet.Flow
	if c := t.callNamed(flow, ev.At); c != nil {
		return c, ByLog
	}
	if flow.CallID != "" && t.newest(func(c *Call) bool { return c.ID == flow.CallID }) != nil {
		return t.newOrphan(ev), Unjoined // only the call's other end has shown itself so far
	}
	if ev.Kind == decode.STUN {
		if c := t.callHolding(ev); c != nil {
			return c, ByToken
		}
	}
	ssrc, known := ssrcOf(ev)
	// While calls are left out, a wrong token or a wrong SSRC is more likely one of theirs than a client's mistake.
	strict := t.leftOut.goesOn(ev.Time)
	disowns := func(c *Call) bool { return c.disowns(ev) || strict && known && c.Self.IsLID() }
	if known {
		c := t.callDeriving(ev.Dir, ssrc)
		// A client that announces the SSRCs of a call that is over has made a mistake in the next one.
		if c != nil && (!strict || !c.lacksToken(ev)) && (c.end == nil || t.callAt(ev) == c || t.callAt(ev) == nil) {
			return c, BySSRC
		}
	}
	if previous != nil && previous.Allocates.Count == 0 && !disowns(previous.media.call) {
		return previous.media.call, previous.Joined
	}
	if c := t.callOnSocket(ev); c != nil && !c.disowns(ev) {
		if len(c.Stanzas) == 0 {
			return c, Unjoined
		}
		return c, BySocket
	}
	beside := t.orphanBeside(ev)
	// A client opens its sockets together, so one that has had its own for a while does not join another's burst.
	if c := t.callAt(ev); c != nil && !disowns(c) && (beside == nil || c.wire == nil) {
		return c, ByTime
	}
	if beside != nil {
		return beside, Unjoined
	}
	return t.newOrphan(ev), Unjoined
}

// newOrphan returns nil if there is no room for another call.
func (t *tracker) newOrphan(ev *decode.Event) *Call {
	if len(t.open) >= maxOpenCalls {
		t.refuse(ev.At, crowdNote)
		return nil
	}
	c := t.newCall(ev.Time)
	t.orphans = append(t.orphans, c)
	return c
}

// disowns reports whether a packet is another call's, whatever the time suggests. A wrong token or a
// wrong SSRC is a client's mistake, but both together, or a wrong SSRC on a flow whose start was
// not seen, are not. The peer's SSRC is most likely the peer itself, running on the same machine.
func (c *Call) disowns(ev *decode.Event) bool {
	ssrc, known := ssrcOf(ev)
	if !known || !c.Self.IsLID() {
		return false
	}
	if owner, slot := c.deriveOwner(ev.Dir, ssrc); slot >= 0 {
		return owner.mistake == decode.PeerID
	}
	return c.lacksToken(ev) || ev.Packet.Flow.Late
}

// lacksToken reports whether a packet has a token, and the call only others.
func (c *Call) lacksToken(ev *decode.Event) bool {
	token := ev.Packet.STUN.Token
	return ev.Kind == decode.STUN && len(token) > 0 && len(c.relayKeys.tokens) > 0 && !containsBytes(c.relayKeys.tokens, token)
}

func ssrcOf(ev *decode.Event) (uint32, bool) {
	switch packet := &ev.Packet; {
	case ev.Kind == decode.RTP:
		return packet.RTP.SSRC, true
	case ev.Kind == decode.STUN && len(packet.STUN.Announced) > 0:
		return packet.STUN.Announced[0].SSRC, true
	}
	return 0, false
}

// newest returns the latest open call that passes a test, trying those still going on first.
func (t *tracker) newest(test func(*Call) bool) *Call {
	for _, ended := range []bool{false, true} {
		for _, c := range slices.Backward(t.open) {
			if !c.closed && !c.Stray && (c.end != nil) == ended && test(c) {
				return c
			}
		}
	}
	return nil
}

// callNamed prefers, of the two ends of a call, the one in the flow's own log or folder.
func (t *tracker) callNamed(flow *decode.Flow, at decode.Location) *Call {
	if flow.CallID == "" {
		return nil
	}
	named := t.newest(func(c *Call) bool { return c.ID == flow.CallID && !c.loggedElsewhere(flow, at) })
	for _, c := range t.byID[strings.ToUpper(flow.CallID)] {
		if named != nil && named.faces(c) && c.nearness(at.Input) > named.nearness(at.Input) {
			return c
		}
	}
	return named
}

// callHolding finds the call whose relay block has the packet's token. A mock may give all calls
// the same one, and then the announced SSRC decides.
func (t *tracker) callHolding(ev *decode.Event) *Call {
	holders := t.tokens[string(ev.Packet.STUN.Token)]
	if len(holders) == 0 {
		return nil
	}
	if ssrc, known := ssrcOf(ev); known && len(holders) > 1 {
		for _, c := range slices.Backward(holders) {
			if c.derives(decode.Sent, ssrc) {
				return c
			}
		}
	}
	return holders[len(holders)-1]
}

func (t *tracker) callDeriving(dir decode.Direction, ssrc uint32) *Call {
	return t.newest(func(c *Call) bool { return c.ID != "" && t.now.Sub(c.last) < lingerEnded && c.derives(dir, ssrc) })
}

// callOnSocket finds the call that already uses the packet's local socket, as phones do for all their paths.
func (t *tracker) callOnSocket(ev *decode.Event) *Call {
	local := ev.Packet.Flow.Local
	allocating := ev.Kind == decode.STUN && ev.Packet.STUN.Type == decode.Allocate
	return t.newest(func(c *Call) bool {
		if c.wire == nil || !local.IsValid() {
			return false
		}
		if allocating && (c.overBy(ev.Time) || c.end != nil && t.callAt(ev) != c) {
			return false
		}
		return slices.ContainsFunc(c.wire.Paths, func(path *Path) bool {
			newToken := allocating && path.tokenSeen && !bytes.Equal(path.token, ev.Packet.STUN.Token)
			return path.Flow.Local == local && (!newToken || ev.Time.Sub(c.last) < quietSocket)
		})
	})
}

// callAt guesses by time: the latest call that was offered this relay, or whose relays are not
// known, and best one that does not use the relay yet.
func (t *tracker) callAt(ev *decode.Event) *Call {
	flow := ev.Packet.Flow
	fits := func(c *Call) bool {
		if len(c.Stanzas) == 0 || c.end != nil && ev.Time.Sub(c.end.Time) > lateContact || t.elsewhere(c, flow, ev.At) {
			return false
		}
		if c.wire != nil && len(c.wire.Paths) >= maxPaths/2 {
			return false // guesses must leave room for the call's own flows
		}
		if c.knowsRelayAddresses() && flow.Remote.IsValid() && flow.Relay {
			return c.OfferedAt(flow.Remote) != nil
		}
		return c.end == nil
	}
	unused := func(c *Call) bool {
		return c.wire == nil || !slices.ContainsFunc(c.wire.Paths, func(path *Path) bool { return path.Flow.Remote == flow.Remote })
	}
	if c := t.newest(func(c *Call) bool { return c.end == nil && fits(c) && unused(c) }); c != nil {
		return c
	}
	// A second socket towards a relay that is in use, with no token to show, is another client's.
	free := func(c *Call) bool {
		return unused(c) || ev.Kind != decode.DTLS && !flow.Channel || !slices.ContainsFunc(c.wire.Paths, func(path *Path) bool {
			return path.Flow.Remote == flow.Remote && ev.Time.Sub(path.Packets[decode.Received].Last.Time) < clockSlack
		})
	}
	if c := t.newest(func(c *Call) bool { return fits(c) && free(c) }); c != nil {
		return c
	}
	// A client may dial an address that it was not offered, through a NAT64 or a proxy.
	return t.newest(func(c *Call) bool {
		return !flow.Doubtful && c.end == nil && c.wire == nil && ev.Time.Sub(c.relayKeys.since).Abs() < clockSlack && !t.elsewhere(c, flow, ev.At)
	})
}

// orphanBeside finds a call of packets alone that the same host began just now towards another
// relay, since libraries open a socket for each.
func (t *tracker) orphanBeside(ev *decode.Event) *Call {
	flow := ev.Packet.Flow
	for _, c := range slices.Backward(t.orphans) {
		if c.wire == nil || flow.Logged || ev.Time.Sub(c.start) > sameBurst {
			continue
		}
		if !slices.ContainsFunc(c.wire.Paths, func(path *Path) bool {
			return path.Flow.Remote == flow.Remote || path.Flow.Local.Addr() != flow.Local.Addr()
		}) {
			return c
		}
	}
	return nil
}
