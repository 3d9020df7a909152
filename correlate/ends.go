package correlate

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// fewWaiting bounds the calls that are over and wait for an end whose clock may be hours ahead,
	// and maxWaiting does once the trace has shown that it holds two clients.
	fewWaiting, maxWaiting = 32, 512
	// maxNeighbours bounds the calls with which one is compared by its packets' sizes.
	maxNeighbours = 16
)

// The evidence, beside BySSRC, that two calls are the ends of one.
const (
	ByCallID Join = "call-id"
	// BySizes is that the packets which one sent and the other received have the same sizes, in the same order.
	BySizes Join = "sizes"
)

// endState is what the tracker needs to find a call's other end.
type endState struct {
	// watched is true when the trace may hold the other end. Only then do the call's paths keep a
	// pulse, and its streams a ledger.
	watched bool
	// awaited is the open call that this one, being over, waits for.
	awaited *Call
	yielded bool
	// shownPaired is true once a live call has been yielded with its other end.
	shownPaired bool
}

type streamName struct {
	ssrc uint32
	dir  decode.Direction
}

func watch(calls ...*Call) {
	for _, c := range calls {
		c.watched = true
	}
}

// meet looks for the other end of a new stream.
func (t *tracker) meet(c *Call, s *Stream) {
	t.streams[streamName{s.SSRC, s.Dir}] = s
	if far := t.streams[streamName{s.SSRC, s.Dir.Reverse()}]; far != nil && far.Path.media.call != c {
		watch(c, far.Path.media.call)
	}
}

// meetSealed allows for a new data channel to be the other end of one beside it: if no stanza claims
// it, or if its call has one to that relay already.
func (t *tracker) meetSealed(path *Path) {
	c := path.media.call
	if len(c.Stanzas) == 0 && len(t.open) > 1 && len(t.open) <= maxNeighbours {
		watch(t.open...)
	}
	c.watched = c.watched || slices.ContainsFunc(path.media.Paths, func(other *Path) bool { return other != path && other.Flow.Remote == path.Flow.Remote })
}

// finish takes a call that is over, and yields it unless its other end is still to come.
func (t *tracker) finish(c *Call) {
	if !c.watched || c.Stray {
		t.hand(c)
		t.drop(c)
		return
	}
	t.waiting = append(t.waiting, c)
	other, by := t.otherEnd(c)
	if c.awaited = other; other == nil || !other.closed {
		return
	}
	if preferred, _ := t.otherEnd(other); preferred == c {
		t.showPair(c, other, by)
		t.waiting, t.paired = remove(remove(t.waiting, c), other), true
		t.drop(c)
		t.drop(other)
	}
}

// release yields the waiting calls that no other end can come for any more, or all of them.
func (t *tracker) release(all bool) {
	limit := fewWaiting
	if t.paired || len(t.logins) > 1 {
		limit = maxWaiting
	}
	surplus := len(t.waiting) - limit
	t.waiting = slices.DeleteFunc(t.waiting, func(c *Call) bool {
		if awaits := c.awaited != nil && !c.awaited.closed; !all && (awaits && len(t.waiting) <= maxWaiting || t.mayHoldTwoEnds && surplus <= 0) {
			return false
		}
		surplus--
		t.hand(c)
		t.drop(c)
		return true
	})
}

// drop lets go of a call for good.
func (t *tracker) drop(c *Call) {
	c.yielded, c.awaited = true, nil
	for _, m := range []*Media{c.wire, c.logged} {
		if m == nil {
			continue
		}
		for _, s := range m.Streams {
			if name := (streamName{s.SSRC, s.Dir}); t.streams[name] == s {
				delete(t.streams, name)
			}
		}
	}
}

// otherEnd finds, among the calls that are open or waiting, the one that is this call as the other client saw it.
func (t *tracker) otherEnd(c *Call) (*Call, Join) {
	var best *Call
	for _, other := range slices.Concat(t.byID[strings.ToUpper(c.ID)], t.waiting) {
		if c.faces(other) && (best == nil || c.prefers(other, best)) {
			best = other
		}
	}
	if best != nil {
		return best, ByCallID
	}
	nameless := func(other *Call) bool {
		return other != c && other.watched && !other.yielded && (c.ID == "" || other.ID == "") && c.wire != nil && other.wire != nil
	}
	for _, s := range c.wireStreams() {
		if far := t.streams[streamName{s.SSRC, s.Dir.Reverse()}]; far != nil {
			if other := far.Path.media.call; nameless(other) && (c.wire.feeds(other.wire) || other.wire.feeds(c.wire)) {
				return other, BySSRC
			}
		}
	}
	for _, calls := range [][]*Call{t.open, t.waiting} {
		for _, other := range calls[max(0, len(calls)-maxNeighbours):] {
			if other.watched && !other.yielded && (c.ID == "" && other.mirroredBy(c.wire) || other.ID == "" && c.mirroredBy(other.wire)) {
				return other, BySSRC
			}
			if nameless(other) && (c.wire.resembles(other.wire) || other.wire.resembles(c.wire)) {
				return other, BySizes
			}
		}
	}
	return nil, Unjoined
}

// faces reports whether two calls with stanzas are the caller's and a callee's.
func (c *Call) faces(other *Call) bool {
	return c.ID != "" && c.ID == other.ID && !other.yielded && c.Direction != other.Direction && c.Direction != Unknown && other.Direction != Unknown &&
		c.Relate(c.Creator, other.Creator) != OtherAccount && (!c.Self.IsUser() || c.Self != other.Self)
}

// prefers chooses between two devices of the callee, or two uses of a call-id.
func (c *Call) prefers(a, b *Call) bool {
	fitOf := func(other *Call) fit {
		sameOffer := c.offer != nil && other.offer != nil && c.offer.id() == other.offer.id()
		answered := other.accept != nil && other.accept.Dir == decode.Sent
		return fit{sameOffer, answered && c.accept != nil && c.Relate(c.accept.Peer, other.Self) == SameDevice, answered}
	}
	if x, y := fitOf(a), fitOf(b); x != y {
		return x.beats(y)
	}
	return cmp.Or(cmp.Compare(a.start.Sub(c.start).Abs(), b.start.Sub(c.start).Abs()), a.Order-b.Order) < 0
}

// swaps reports whether a stream has the SSRC that the call expects in the other direction.
func (c *Call) swaps(s *Stream) bool {
	owner, slot := c.deriveOwner(s.Dir, s.SSRC)
	return slot >= 0 && owner.mistake == decode.PeerID
}

// mirroredBy reports whether packets are the peer's: they carry its stream out, and this client's in.
func (c *Call) mirroredBy(m *Media) bool {
	swapped := func(dir decode.Direction) bool {
		return slices.ContainsFunc(m.Streams, func(s *Stream) bool { return s.Dir == dir && c.swaps(s) })
	}
	return m != nil && swapped(decode.Sent) && swapped(decode.Received)
}

// feeds reports whether packets that one call sent arrived in another. A relay that echoes does not count.
func (m *Media) feeds(other *Media) bool {
	return slices.ContainsFunc(m.Streams, func(s *Stream) bool {
		arrived := other.stream(decode.Received, s.SSRC)
		return s.Dir == decode.Sent && arrived != nil && m.stream(decode.Received, s.SSRC) == nil &&
			slices.ContainsFunc(s.Match(arrived), func(b Batch) bool { return b.Sent == b.Arrived && m.inTime(other, b.Transit) })
	})
}

// resembles is feeds for packets that stay encrypted. Two calls that play one recording do not count.
func (m *Media) resembles(other *Media) bool {
	sealed := func(path *Path) bool { return path.Sealed }
	if !slices.ContainsFunc(m.Paths, sealed) && !slices.ContainsFunc(other.Paths, sealed) {
		return false
	}
	transits := m.Transits(other)
	return len(transits) > 0 && m.inTime(other, transits[0]) && len(m.Transits(m)) == 0 && len(other.Transits(other)) == 0
}

// inTime reports whether a packet can take so long between two calls. On two machines, it can seem to take any time.
func (m *Media) inTime(other *Media, transit time.Duration) bool {
	own, far := m.Paths[0], other.Paths[0]
	oneMachine := own.Flow.Local.Addr() == far.Flow.Local.Addr() && own.first().At.Input == far.first().At.Input
	return !oneMachine || transit >= 0 && transit <= clockSlack
}

// showPair yields two ends, one after the other.
func (t *tracker) showPair(a, b *Call, by Join) {
	if b.Order < a.Order {
		a, b = b, a
	}
	ends := [2]*Call{a, b}
	a.OtherEnd, b.OtherEnd, a.PairedBy, b.PairedBy = b, a, by, by
	t.apportion(ends)
	t.settle(a)
	t.settle(b)
	t.compareKeys(ends)
	if a.shown != a.extent()+1 || b.shown != b.extent()+1 || !a.shownPaired {
		a.shown, b.shown, a.shownPaired = 0, 0, true
	}
	t.hand(a)
	t.hand(b)
}

// showLive shows a call that seems to be over, with its other end once that is quiet too.
func (t *tracker) showLive(c *Call, now time.Time) {
	if !c.watched {
		t.show(c)
		return
	}
	switch other, by := t.otherEnd(c); {
	case other == nil:
		t.show(c)
	case other.closed, other.quietAt.Equal(other.last) && now.Sub(other.quietSince) >= lingerLive, now.Sub(c.quietSince) >= lingerLiveMedia:
		t.showPair(c, other, by)
	}
}

// compareKeys holds each end to the key that it has itself, where the trace's keys were tried as one lot.
func (t *tracker) compareKeys(ends [2]*Call) {
	var used [2][]byte
	for i, c := range ends {
		for _, s := range c.wireStreams() {
			if sender := i ^ int(s.Dir); s.callKey != nil {
				used[sender] = s.callKey
			}
		}
	}
	id := cmp.Or(ends[0].ID, ends[1].ID)
	differ := t.storedKeysDiffer || t.keysApart(id)
	if used[0] != nil && used[1] != nil {
		differ = !bytes.Equal(used[0], used[1])
	}
	for _, c := range ends {
		// Those of a group change as it goes on.
		differ = differ && !slices.ContainsFunc(c.Stanzas, func(s *Stanza) bool { return s.Is("enc_rekey", "group_update") })
	}
	for _, c := range ends {
		c.KeysDiffer = differ
		for _, s := range c.wireStreams() {
			if differ && s.Dir == decode.Received && s.Checks.Good > 0 {
				s.Checks = Checks{Bad: Tally{s.Checks.Good + s.Checks.Bad.Count, s.First, s.Last}}
			}
		}
	}
}

func (c *Call) wireStreams() []*Stream {
	if c.wire == nil {
		return nil
	}
	return c.wire.Streams
}
