package logs

import (
	"strconv"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// threads keeps a call together that a text shows in several forms: an offer from the log and its
// ack typed below, or the event and the node that one program printed.
type threads struct {
	// owners has the client that showed a call-id, or the id of a <call>.
	owners recent[string, *client]
	// spelled has the fenced block in which each action was shown in full.
	spelled recent[callAction, int]
}

type callAction struct{ callID, action string }

func actionOf(node *event.Node) *event.Node {
	if node.Tag != "call" || len(node.Children) == 0 {
		return nil
	}
	return node.Children[0]
}

// thread gives a stanza that the finder came upon to the client whose exchange it belongs to, and reports
// whether it is new. A quotation or an event that follows the stanza itself is not.
func (s *source) thread(e *entry) bool {
	t, f, action := &s.finder.threads, e.client.format, actionOf(e.node)
	name := action.Attr("call-id")
	if action == nil {
		name = e.node.Attr("id")
	}
	if owner, known := t.owners.get(name); known && f.found {
		e.client = owner
	}
	if action == nil || name == "" || event.IsPlaceholder(name) {
		return !s.isRepeat(e)
	}
	block, spelled := t.spelled.get(callAction{name, action.Tag})
	if spelled && action.Implied || s.isRepeat(e) {
		return false
	}
	// A client offers or answers once. Another paste of that is another version: before a fix, and after.
	isOnce := action.Tag == "offer" || action.Tag == "accept" || action.Tag == "reject"
	if spelled && block != s.blocks && f.found && isOnce && e.node.Attr("to") != "" {
		e.client = s.client(f, nil, []byte("from line "+strconv.Itoa(e.line)), e.line)
	}
	if !action.Implied {
		t.spelled.put(callAction{name, action.Tag}, s.blocks, maxOffers)
	}
	t.owners.put(name, e.client, maxOffers)
	if id := e.node.Attr("id"); id != "" {
		t.owners.put(id, e.client, maxOffers)
	}
	return !e.client.refused()
}
