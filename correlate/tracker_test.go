package correlate

import (
	"testing"

	"github.com/calltrace/calltrace/decode"
)

func TestConnectionsThatAreGoneAreForgotten(t *testing.T) {
	tr := newTracker(nil, Options{}, nil)
	lasting := &decode.Conn{}
	tr.handle(&decode.Event{Kind: decode.Chatter, Conn: lasting})
	for range 1000 {
		conn := &decode.Conn{}
		tr.handle(&decode.Event{Kind: decode.Gap, Conn: conn})
		conn.Gone = true
	}
	if len(tr.connections) > 2 {
		t.Errorf("%d connections are kept, want at most 2", len(tr.connections))
	}
	if l := tr.connections[lasting]; l == nil || l.count[decode.Sent] != 1 {
		t.Errorf("the open connection's record is %+v, want its one stanza", l)
	}
}
