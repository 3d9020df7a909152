package correlate

import (
	"bytes"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// A binding holds the calls that use one Flow. Nearly always there is one.
type binding struct {
	flow    *decode.Flow
	paths   []*Path
	current *Path
	// crowded is true while the latest Allocate is that of a call which found no room.
	crowded bool
}

// pathFor finds the call that a packet belongs to, and its path there.
func (t *tracker) pathFor(ev *decode.Event) *Path {
	flow := ev.Packet.Flow
	b := t.recent
	if b == nil || b.flow != flow {
		if b = t.bindings[flow]; b == nil {
			// A data channel may have been left out before it showed the token of a call that is followed.
			if isLeftOut(&t.leftOut, keyOfFlow(flow), ev.Time) && (ev.Kind != decode.STUN || t.callHolding(ev) == nil) {
				t.leaveOutFlow(ev)
				return nil
			}
			t.makeRoom()
			b = &binding{flow: flow}
			if !flow.Logged {
				t.capturedPackets, t.file(ev.At, ev.Time).hasCalls = true, true
			}
			c, by := t.join(ev, nil)
			if c == nil {
				t.leaveOutFlow(ev)
				return nil
			}
			if t.bind(b, c, by) == nil {
				t.refuse(ev.At, "a call has more than 128 flows; the rest of them are left out")
				c.FlowsLeftOut = true
				t.leaveOutFlow(ev)
				return nil
			}
		}
		t.recent = b
	}
	switch {
	case ev.Kind == decode.STUN && ev.Packet.STUN.Type == decode.Allocate:
		b.crowded = false
		return t.pathForAllocate(b, ev)
	case b.crowded:
		return nil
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
		if len(m.Paths) >= maxPaths {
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
	if c == nil {
		t.leaveOutNewcomer(b, ev)
		return nil
	}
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
	return c.end != nil && at.Sub(c.last) > clockSlack+c.end.connection().conn.Resolution
}

// move corrects the guess about a path that has seen only its handshake.
func (t *tracker) move(path *Path, to *Call) {
	t.detach(path)
	path.media = to.mediaFor(path.Flow)
	path.media.Paths = append(path.media.Paths, path)
}

func (t *tracker) detach(path *Path) {
	from := path.media
	from.Paths = remove(from.Paths, path)
	if len(from.Paths) == 0 {
		*from.call.slotFor(path.Flow) = nil
		if len(from.call.Stanzas) == 0 {
			t.forget(from.call)
		}
	}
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
	if newcomer := b.current.media.call; !b.flow.Logged && newcomer.isBareSocket() && t.callDeriving(ev.Dir, ssrc) == nil {
		if c := t.callContinued(ev, newcomer); c != nil {
			t.absorb(c, newcomer)
			return b.current
		}
	}
	if current := b.current; current.Joined != ByToken && current.Joined != ByLog && len(current.media.Streams) < maxStreams {
		c, by := t.callDeriving(ev.Dir, ssrc), BySSRC
		if c == nil && current.Joined == ByTime && current.media.call.disowns(ev) {
			c, by = t.newOrphan(ev), Unjoined
		}
		guessed := current.Joined == Unjoined || current.Joined == ByTime && len(current.media.Paths) == 1
		switch {
		case c == nil:
			return current
		case current.Flow.Logged:
		case guessed && c.wire == nil:
			t.adopt(c, current.media, by)
		case current.RTP == [2]Tally{}:
			t.move(current, c)
		}
		return t.bind(b, c, by)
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
