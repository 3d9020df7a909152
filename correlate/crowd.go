package correlate

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"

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

// leftOut holds digests of the call-ids, stanza ids and flows of the calls that found no room.
type leftOut struct {
	seed         maphash.Seed
	newer, older map[uint64]bool
}

func isLeftOut[Key comparable](l *leftOut, key Key) bool {
	if l.newer == nil {
		return false
	}
	sum := maphash.Comparable(l.seed, key)
	return l.newer[sum] || l.older[sum]
}

func leaveOut[Key comparable](l *leftOut, key Key) {
	if l.newer == nil {
		l.seed = maphash.MakeSeed()
	}
	if l.newer == nil || len(l.newer) == maxLeftOut {
		l.older, l.newer = l.newer, map[uint64]bool{}
	}
	l.newer[maphash.Comparable(l.seed, key)] = true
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
	if n.Tag != "call" && isLeftOut(&t.leftOut, own) {
		return false
	}
	if len(n.Children) == 0 {
		return true
	}
	callID := strings.ToUpper(n.Children[0].Attr("call-id"))
	// Many calls under one id get no room either, once there are twice too many.
	known := len(t.byID[callID]) > 0 && (len(t.open) < 2*maxOpenCalls || n.Children[0].Tag != "offer")
	if callID == "" || known || !isLeftOut(&t.leftOut, callID) && t.makeRoom() {
		return true
	}
	t.refuse(ev.At, crowdNote)
	leaveOut(&t.leftOut, callID)
	leaveOut(&t.leftOut, own)
	return false
}

// A flowKey stands for a flow without keeping it alive.
type flowKey struct {
	local, remote netip.AddrPort
	callID        string
}

func keyOfFlow(flow *decode.Flow) flowKey { return flowKey{flow.Local, flow.Remote, flow.CallID} }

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
