package logs

import (
	"bytes"
	"hash/maphash"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	// parsedInFull is how many stanzas of a log are parsed whatever they answer. The request may be
	// in the previous file, and their ids tie the log's clock to a capture's.
	parsedInFull = 1000
	// maxAwaited is how many ids of stanzas about calls are remembered.
	maxAwaited = 1 << 14
)

// await remembers the id of a stanza whose replies concern a call.
func (s *source) await(node *event.Node) {
	if node.Tag == "call" || node.Tag == "receipt" && len(node.Children) > 0 && node.Children[0].Tag != "list" {
		s.awaited.put(maphash.String(seed, node.Attr("id")), struct{}{}, maxAwaited)
	}
}

// answersMessage recognises, without parsing it, an empty ack or receipt that cannot concern a call.
// These are most of a busy client's stanzas.
func (s *source) answersMessage(r *record, tag, class, text []byte) bool {
	c := r.client
	mayReveal := c.format.reveals != nil && r.dir == event.Sent && c.revealed == 0
	if s.stanzas < parsedInFull || r.dir == undirected || !c.stamped || mayReveal || s.queue.wantsSample(r.stamp) {
		return false
	}
	end := bytes.IndexByte(text, '>')
	if end < 0 || text[end-1] != '/' {
		return false
	}
	switch text = text[:end]; string(tag) {
	case "receipt":
	case "ack":
		if string(class) != "receipt" {
			return len(class) > 0 && string(class) != "call"
		}
	default:
		return false
	}
	id := quotedAfter(text, " id=")
	_, awaited := s.awaited.get(maphash.Bytes(seed, id))
	return len(id) > 0 && !awaited
}

func quotedAfter(text []byte, name string) []byte {
	_, after, _ := bytes.Cut(text, []byte(name))
	if len(after) == 0 || (after[0] != '"' && after[0] != '\'') {
		return nil
	}
	return after[1 : 1+max(bytes.IndexByte(after[1:], after[0]), 0)]
}
