package correlate

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// bothPaths is how long a packet that was seen on one path can still appear on another.
const bothPaths = time.Second

// isBareSocket reports whether all that is known of a call is packets that are no media.
func (c *Call) isBareSocket() bool {
	return len(c.Stanzas) == 0 && c.logged == nil && len(c.wire.Streams) == 0 && c.wire.inferred[decode.Sent].Count+c.wire.inferred[decode.Received].Count == 0
}

// callContinued finds the call whose stream a packet carries on from another socket, as after a
// change of network. newcomer is the call that the socket has begun so far.
func (t *tracker) callContinued(ev *decode.Event, newcomer *Call) *Call {
	return t.newest(func(c *Call) bool {
		if c == newcomer || c.wire == nil || len(c.wire.Paths)+len(newcomer.wire.Paths) > maxPaths {
			return false
		}
		s := c.wire.stream(ev.Dir, ev.Packet.RTP.SSRC)
		if s == nil || ev.Time.Sub(s.Last.Time) > lingerPackets || t.shareFlow(c, newcomer) {
			return false
		}
		step := int16(ev.Packet.RTP.Sequence - uint16(s.highest))
		ahead := 0 < step && step <= restartJump
		if ev.Dir == decode.Received {
			// All the members of a group receive the same streams.
			return ahead && ev.Packet.Forwarding == 0 && c.wire.hearsOnePeer()
		}
		return ahead || -recentPaths < step && step <= 0 && !c.released() && ev.Time.Sub(s.Last.Time) < bothPaths
	})
}

// shareFlow reports whether two calls have used one flow, which a new token has then told apart.
func (t *tracker) shareFlow(a, b *Call) bool {
	return slices.ContainsFunc(b.wire.Paths, func(own *Path) bool {
		return slices.ContainsFunc(t.bindings[own.Flow].paths, func(path *Path) bool { return path.media == a.wire })
	})
}

func (m *Media) hearsOnePeer() bool {
	voices := 0
	for _, s := range m.Streams {
		if s.Dir == decode.Received && s.Kind() == "audio" {
			voices++
		}
	}
	return voices <= 1
}

// absorb gives a call the paths of one that has turned out to be its continuation, and has no stream yet.
func (t *tracker) absorb(c, newcomer *Call) {
	m, from := c.wire, newcomer.wire
	for _, path := range from.Paths {
		path.media = m
		if len(c.Stanzas) > 0 {
			path.Joined = BySSRC
		}
	}
	m.Paths, m.Released = append(m.Paths, from.Paths...), from.Released
	for kind, count := range from.STUN {
		m.STUN[kind] += count
	}
	for dir := range m.RTCP {
		m.RTCP[dir].join(from.RTCP[dir])
		m.DirectRTCP[dir].join(from.DirectRTCP[dir])
		m.RelayedRTCP[dir].join(from.RelayedRTCP[dir])
	}
	// The old path's silence ended when the new one first answered.
	if heard := from.silence.From; !heard.IsZero() {
		m.recordOutage(heard)
		m.silence = from.silence
	}
	for _, announced := range from.Announced {
		if !slices.ContainsFunc(m.Announced, func(s *Stream) bool { return s.SSRC == announced.SSRC }) {
			m.Announced = append(m.Announced, announced)
		}
	}
	newcomer.wire = nil
	t.forget(newcomer)
}

func (t *Tally) join(other Tally) {
	switch {
	case other.Count == 0:
	case t.Count == 0:
		*t = other
	default:
		if t.Count += other.Count; other.Last.Time.After(t.Last.Time) {
			t.Last = other.Last
		}
	}
}
