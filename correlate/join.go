package correlate

import (
	"bytes"
	"slices"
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

// A binding holds the calls that use one Flow. Nearly always there is one.
type binding struct {
	flow    *decode.Flow
	paths   []*Path
	current *Path
}

// pathFor finds the call that a packet belongs to, and its path there.
func (t *tracker) pathFor(ev *decode.Event) *Path {
	flow := ev.Packet.Flow
	b := t.recent
	if b == nil || b.flow != flow {
		if b = t.bindings[flow]; b == nil {
			b = &binding{flow: flow}
			t.capturedPackets = t.capturedPackets || !flow.Logged
			if c, by := t.join(ev, nil); t.bind(b, c, by) == nil {
				t.refuse(ev.At, "a call has more than 128 flows; the rest of them are left out")
				return nil
			}
		}
		t.recent = b
	}
	switch {
	case ev.Kind == decode.STUN && ev.Packet.STUN.Type == decode.Allocate:
		return t.pathForAllocate(b, ev)
	case ev.Kind == decode.RTP && b.current.media.stream(ev.Dir, ev.Packet.RTP.SSRC) == nil:
		return t.pathForNewStream(b, ev)
	case len(b.paths) > 1:
		return b.choose(ev)
	}
	return b.current
}

func (t *tracker) bind(b *binding, c *Call, by Join) *Path {
	m := c.mediaFor(b.flow)
	i := slices.IndexFunc(b.paths, func(path *Path) bool { return path.media == m })
	if i < 0 {
		if len(m.Paths) == maxPaths {
			return b.current
		}
		path := &Path{Flow: b.flow, media: m}
		m.Paths = append(m.Paths, path)
		i, b.paths = len(b.paths), append(b.paths, path)
	}
	b.current = b.paths[i]
	if b.current.Joined != ByToken {
		b.current.Joined = by
	}
	t.bindings[b.flow] = b
	return b.current
}

func (t *tracker) unbind(m *Media) {
	if m == nil {
		return
	}
	t.recent = nil
	for _, path := range m.Paths {
		b := t.bindings[path.Flow]
		if b.paths = remove(b.paths, path); len(b.paths) == 0 {
			delete(t.bindings, path.Flow)
		} else if b.current == path {
			b.current = b.paths[len(b.paths)-1]
		}
	}
}

// pathForAllocate looks again whenever the token changes: a socket can serve one call after
// another, and a data channel is guessed at before it shows its token.
func (t *tracker) pathForAllocate(b *binding, ev *decode.Event) *Path {
	for _, path := range b.paths {
		if path.tokenSeen && bytes.Equal(path.token, ev.Packet.STUN.Token) && !path.media.call.overBy(ev.Time) {
			b.current = path
			return path
		}
	}
	previous := b.current
	if previous.Packets[decode.Sent].Count == 0 || !ev.Packet.Whole() {
		return previous
	}
	c, by := t.join(ev, previous)
	if c != previous.media.call && previous.Allocates.Count == 0 && previous.RTP == [2]Tally{} {
		t.move(previous, c)
	}
	return t.bind(b, c, by)
}

// overBy reports whether a new Allocate at that time cannot be the call's own.
func (c *Call) overBy(at time.Time) bool {
	if c.released() && at.Sub(c.wire.Released.Time) > sameBurst {
		return true
	}
	return c.end != nil && at.Sub(c.last) > clockSlack+c.end.line().conn.Resolution
}

// move corrects the guess about a path that has seen only its handshake.
func (t *tracker) move(path *Path, to *Call) {
	from := path.media
	from.Paths = remove(from.Paths, path)
	if len(from.Paths) == 0 {
		from.call.wire = nil
		if len(from.call.Stanzas) == 0 {
			t.forget(from.call)
		}
	}
	path.media = to.mediaFor(path.Flow)
	path.media.Paths = append(path.media.Paths, path)
}

func (t *tracker) pathForNewStream(b *binding, ev *decode.Event) *Path {
	ssrc := ev.Packet.RTP.SSRC
	for _, path := range b.paths {
		if path.media.stream(ev.Dir, ssrc) != nil {
			return path
		}
	}
	for _, path := range b.paths {
		if path.media.call.derives(ev.Dir, ssrc) {
			if path.Joined == ByTime {
				path.Joined = BySSRC
			}
			return path
		}
	}
	if current := b.current; current.Joined != ByToken && current.Joined != ByLog && len(current.media.Streams) < maxStreams {
		if c := t.callDeriving(ev.Dir, ssrc); c != nil {
			if current.RTP == [2]Tally{} && !current.Flow.Logged {
				t.move(current, c)
			}
			return t.bind(b, c, BySSRC)
		}
	}
	return b.current
}

// choose tells apart the packets of calls that share a socket and a relay.
func (b *binding) choose(ev *decode.Event) *Path {
	for _, path := range b.paths {
		switch packet := &ev.Packet; {
		case ev.Kind == decode.RTCP && path.media.stream(ev.Dir, packet.RTCP.SSRC) != nil,
			ev.Kind == decode.STUN && ev.Dir == decode.Received && path.waitingFor(packet.STUN.Transaction) >= 0,
			ev.Kind == decode.STUN && len(packet.STUN.Token) > 0 && bytes.Equal(path.token, packet.STUN.Token):
			return path
		}
	}
	return b.current
}

// join picks the call for a new flow, or for a known one whose token has changed.
func (t *tracker) join(ev *decode.Event, previous *Path) (*Call, Join) {
	flow := ev.Packet.Flow
	if c := t.callNamed(flow); c != nil {
		return c, ByLog
	}
	if ev.Kind == decode.STUN {
		if c := t.callHolding(ev); c != nil {
			return c, ByToken
		}
	}
	if ssrc, known := ssrcOf(ev); known {
		// A client that announces the SSRCs of a call that is over has made a mistake in the next one.
		if c := t.callDeriving(ev.Dir, ssrc); c != nil && (c.end == nil || t.callAt(ev) == c || t.callAt(ev) == nil) {
			return c, BySSRC
		}
	}
	if previous != nil && previous.Allocates.Count == 0 {
		return previous.media.call, previous.Joined
	}
	if c := t.callOnSocket(ev); c != nil {
		if len(c.Stanzas) == 0 {
			return c, Unjoined
		}
		return c, BySocket
	}
	if c := t.callAt(ev); c != nil {
		return c, ByTime
	}
	if c := t.orphanBeside(ev); c != nil {
		return c, Unjoined
	}
	c := t.newCall(ev.Time)
	t.orphans = append(t.orphans, c)
	return c, Unjoined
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

func (t *tracker) callNamed(flow *decode.Flow) *Call {
	if flow.CallID == "" {
		return nil
	}
	return t.newest(func(c *Call) bool { return c.ID == flow.CallID })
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
	return t.newest(func(c *Call) bool { return t.now.Sub(c.last) < lingerEnded && c.derives(dir, ssrc) })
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
		if len(c.Stanzas) == 0 || c.end != nil && ev.Time.Sub(c.end.Time) > lateContact {
			return false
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
		return unused(c) || ev.Kind != decode.DTLS || !slices.ContainsFunc(c.wire.Paths, func(path *Path) bool {
			return path.Flow.Remote == flow.Remote && ev.Time.Sub(path.Packets[decode.Received].Last.Time) < clockSlack
		})
	}
	if c := t.newest(func(c *Call) bool { return fits(c) && free(c) }); c != nil {
		return c
	}
	// A client may dial an address that it was not offered, through a NAT64 or a proxy.
	return t.newest(func(c *Call) bool {
		return !flow.Doubtful && c.end == nil && c.wire == nil && ev.Time.Sub(c.relayKeys.since).Abs() < clockSlack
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
