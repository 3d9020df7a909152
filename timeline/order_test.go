package timeline_test

import (
	"testing"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

func TestACaptureOverrulesTheOrderOfALog(t *testing.T) {
	built := placed.build(t)
	merged := func(index, frame int) *correlate.Stanza {
		mark := correlate.Mark{Time: built.Start.Add(time.Duration(frame) * time.Millisecond), At: decode.Location{Frame: frame}}
		return &correlate.Stanza{Mark: mark, Index: index, Also: []decode.Location{{Line: index}}}
	}
	if !built.Precedes(merged(1, 50), merged(2, 54)) {
		t.Error("the order on which both agree does not hold")
	}
	if built.Precedes(merged(1, 54), merged(2, 50)) {
		t.Error("the order of the log holds against the capture's")
	}
}
