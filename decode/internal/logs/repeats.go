package logs

import (
	"hash/maphash"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// maxRepeats is how many stanzas are remembered to know them again.
const maxRepeats = 1 << 15

var seed = maphash.MakeSeed()

// repeats recognises what a text holds more than once: a log that was appended to itself, exports
// that overlap, two loggers on one output, a report that quotes its own paste. A stanza that was
// really sent again has another time.
type repeats struct {
	// blocks has the fenced block in which each stanza stood.
	blocks recent[occurrence, int]
	last   occurrence
	first  stamp.Stamp
	// replaying is true from a repeat until something new.
	replaying bool
}

type occurrence struct {
	content uint64
	stamp   stamp.Stamp
}

// isRepeat judges a stanza, or chatter.
func (s *source) isRepeat(e *entry) bool {
	r := &s.repeats
	if r.first.Kind == stamp.None {
		r.first = e.stamp
	}
	if e.node == nil {
		isPast := e.stamp.Kind == s.ticks.latest.Kind && !follows(s.ticks.latest, e.stamp) && e.stamp.Apart(s.ticks.latest).Abs() > settleTime
		r.replaying = (r.replaying || e.stamp == r.first) && isPast
		return r.replaying
	}
	here := occurrence{hashOf(e), e.stamp}
	block, seen := r.blocks.get(here)
	// Stanzas without an id can be alike by chance, and so can the acks of one that came twice.
	id := e.node.Attr("id")
	isUnique := id != "" && !event.IsPlaceholder(id) || e.node.Tag == "success" || e.client.format.rebuilt && e.node.Child("offer") != nil
	switch isLog := e.client.format.whole; {
	case seen && r.replaying, seen && block != s.blocks && (isUnique || e.node.Implied):
	case seen && isUnique && (e.stamp.Kind != stamp.None || isLog && e.node.Tag != "ack" && e.node.Tag != "receipt"):
	case isLog && here.content == r.last.content && (e.stamp.Kind == stamp.None || e.stamp.Kind != r.last.stamp.Kind):
		return true
	default:
		r.blocks.put(here, s.blocks, maxRepeats)
		r.last, r.replaying = here, false
		return false
	}
	r.replaying = true
	return true
}

func hashOf(e *entry) uint64 {
	var hash maphash.Hash
	hash.SetSeed(seed)
	maphash.WriteComparable(&hash, e.client)
	maphash.WriteComparable(&hash, e.dir)
	hashNode(&hash, e.node, 1)
	return hash.Sum64()
}

// hashNode stops at the children of the action, which is deep enough to tell stanzas apart.
func hashNode(hash *maphash.Hash, node *event.Node, depth int) {
	_, _ = hash.WriteString(node.Tag) // a Hash takes everything
	for _, attr := range node.Attrs {
		_, _ = hash.WriteString(attr.Value)
	}
	for _, child := range node.Children {
		if depth < 3 {
			hashNode(hash, child, depth+1)
		}
	}
}
