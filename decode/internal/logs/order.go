package logs

import (
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// maxOffers is how many call-ids are remembered as offered.
const maxOffers = 1024

// overtake repairs the order of a client that handles frames concurrently, where a small stanza can
// be logged ahead of the large offer that came before it. It reports whether it has queued e, ahead
// of an entry that overtook it.
func (q *queue) overtake(e *entry) bool {
	action := actionOf(e.node)
	if action == nil {
		return false
	}
	callID := action.Attr("call-id")
	_, offered := q.offers.get(callID)
	firstOffer := action.Tag == "offer" && !offered
	if firstOffer {
		q.offers.put(callID, struct{}{}, maxOffers)
	}
	if e.dir != event.Received {
		return false
	}
	offline := isOffline(e.node)
	e.unsettled = offline || (!offered && !firstOffer)
	if !offline && !firstOffer {
		return false
	}
	sent := sentAt(e.node)
	for i := q.head; i < len(q.entries); i++ {
		held := &q.entries[i]
		if !held.unsettled || held.client != e.client || held.node == nil {
			continue
		}
		after := sentAt(held.node) - sent
		sameCall := held.node.Children[0].Attr("call-id") == callID
		if (offline && after > 0 && isOffline(held.node)) || (firstOffer && sameCall && after >= 0) {
			e.stamp = held.stamp
			q.entries = slices.Insert(q.entries, i, *e)
			return true
		}
	}
	return false
}

func sentAt(node *event.Node) int64 { return int64(stamp.Epoch([]byte(node.Attr("t"))).Since) }
