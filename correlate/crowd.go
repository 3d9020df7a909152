package correlate

import (
	"hash/maphash"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// maxOpenCalls bounds memory. At it, calls that are over or long silent are closed early, and if
	// there is none, a new call is left out: closing one that goes on would break it into pieces.
	maxOpenCalls = 2000
	// maxLeftOut is how many ids and flows of such calls are remembered.
	maxLeftOut = 1 << 17
)

const crowdNote = "more than 2,000 calls are going on at once; those that begin meanwhile are left out, so split the trace by client to see them"

// leftOut holds digests of the call-ids, stanza ids and flows that found no room, each with the Unix time until which it has none.
type leftOut struct {
	seed         maphash.Seed
	newer, older map[uint64]int64
	// latest is the time of the last such stanza or packet, and checked when calls were last looked at for missing media.
	latest, checked time.Time
}

func (l *leftOut) goesOn(at time.Time) bool {
	return l.newer != nil && at.Sub(l.latest) < lingerPackets
}

func isLeftOut[Key comparable](l *leftOut, key Key, at time.Time) bool {
	if l.newer == nil {
		return false
	}
	sum := maphash.Comparable(l.seed, key)
	until, found := l.newer[sum]
	if !found {
		until, found = l.older[sum]
	}
	return found && at.Unix() <= until
}

func leaveOut[Key comparable](l *leftOut, key Key, until int64) {
	if l.newer == nil {
		l.seed = maphash.MakeSeed()
	}
	if l.newer == nil || len(l.newer) == maxLeftOut {
		l.older, l.newer = l.newer, map[uint64]int64{}
	}
	l.newer[maphash.Comparable(l.seed, key)] = until
}

// admits reports whether a stanza is of a call that is followed, or can be.
func (t *tracker) admits(ev *decode.Event) bool {
	n := ev.Node
	if len(t.open) < maxOpenCalls && t.leftOut.newer == nil {
		return true
	}
	type stanzaID struct {
		conn *decode.Conn
		id   string
	}
	own := stanzaID{ev.Conn, n.Attr("id")}
	if n.Tag != "call" && isLeftOut(&t.leftOut, own, ev.Time) {
		return false
	}
	if len(n.Children) == 0 {
		return true
	}
	callID := strings.ToUpper(n.Children[0].Attr("call-id"))
	// Many calls under one id get no room either, once there are twice too many.
	known := len(t.byID[callID]) > 0 && (len(t.open) < 2*maxOpenCalls || n.Children[0].Tag != "offer")
	if callID == "" || known || !isLeftOut(&t.leftOut, callID, ev.Time) && t.makeRoom() {
		return true
	}
	t.refuse(ev.At, crowdNote)
	t.leftOut.latest = ev.Time
	leaveOut(&t.leftOut, callID, math.MaxInt64)
	leaveOut(&t.leftOut, own, math.MaxInt64)
	return false
}

// A flowKey stands for a flow without keeping it alive.
type flowKey struct {
	local, remote netip.AddrPort
	callID        string
}

func keyOfFlow(flow *decode.Flow) flowKey { return flowKey{flow.Local, flow.Remote, flow.CallID} }

// leaveOutFlow passes over a packet's flow until it falls silent. A later call may get the same port.
func (t *tracker) leaveOutFlow(ev *decode.Event) {
	t.leftOut.latest = ev.Time
	leaveOut(&t.leftOut, keyOfFlow(ev.Packet.Flow), ev.Time.Add(lingerPackets).Unix())
	// A call of packets alone has all the flows of its sockets.
	t.missMedia(ev.Time, func(c *Call) bool { return len(c.Stanzas) > 0 })
}

// leaveOutNewcomer takes an Allocate that shows a flow to be used by a call for which there is no room.
func (t *tracker) leaveOutNewcomer(b *binding, ev *decode.Event) {
	if guess := b.current; len(b.paths) == 1 && guess.Allocates.Count == 0 && guess.RTP == [2]Tally{} {
		t.detach(guess)
		delete(t.bindings, b.flow)
		t.recent = nil
		t.leaveOutFlow(ev)
		return
	}
	b.crowded = true
	for _, path := range b.paths {
		c := path.media.call
		c.FlowsLeftOut = c.FlowsLeftOut || c.end == nil && !c.released()
	}
}

// missMedia marks the calls that lack media while packets are left out, and may be the owners of those.
func (t *tracker) missMedia(at time.Time, mayOwn func(*Call) bool) {
	if at.Sub(t.leftOut.checked).Abs() < time.Second {
		return
	}
	t.leftOut.checked = at
	for _, c := range t.open {
		var due time.Time
		if c.accept != nil {
			due = c.accept.Time
		}
		if m := c.wire; m != nil {
			for dir := range m.RTP {
				due = latest(due, latest(m.RTP[dir].Last.Time, m.inferred[dir].Last.Time))
			}
		}
		if c.end == nil && !c.released() && !due.IsZero() && at.Sub(due) >= notablePause && mayOwn(c) {
			c.FlowsLeftOut = true
		}
	}
}

// makeRoom reports whether another call can be opened. At the limit, it closes the quieter half of
// those that are unlikely to get more events.
func (t *tracker) makeRoom() bool {
	if len(t.open) < maxOpenCalls {
		return true
	}
	var idle []*Call
	for _, c := range t.open {
		quiet := t.now.Sub(c.last)
		if c.closed || c.end != nil || c.last.IsZero() || quiet >= lingerEnded || len(c.Stanzas) == 0 && (c.released() || quiet >= lateContact) {
			idle = append(idle, c)
		}
	}
	if len(idle) == 0 {
		return false
	}
	slices.SortStableFunc(idle, func(a, b *Call) int { return a.last.Compare(b.last) })
	doomed := map[*Call]bool{}
	for _, c := range idle[:(len(idle)+1)/2] {
		if doomed[c] = true; c.end == nil && !c.closed && !c.Stray && len(c.Stanzas) > 0 {
			t.refuse(c.Stanzas[0].At, "more than 2,000 calls are open at once; those that have long been silent are reported early, and may appear in two parts")
		}
	}
	t.closeWhere(func(c *Call) bool { return doomed[c] })
	return true
}
