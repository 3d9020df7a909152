package model

import (
	"fmt"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

func TestALargeGroupSharesALane(t *testing.T) {
	for members, lanes := range map[int]int{4: 7, 5: 4, 31: 4} {
		call := &Call{Lanes: []Lane{{Role: "client", Label: "client"}, {Role: "server", Label: "server"}}}
		for i := range members {
			call.Lanes = append(call.Lanes, Lane{Role: "participant", Label: fmt.Sprint("peer", i+1)})
		}
		call.Lanes = append(call.Lanes, Lane{Role: "relay", Label: "relay"})
		call.Events = []Event{{Lane: 1}, {Lane: members + 1}, {Lane: members + 2}}

		compact := call.Compact()
		if len(compact.Lanes) != lanes || call.Events[2].Lane != members+2 {
			t.Fatalf("%d members get %d lanes, and the call's own events are %v", members, len(compact.Lanes), call.Events)
		}
		for i, event := range compact.Events {
			label, want := compact.Lanes[event.Lane].Label, call.Lanes[call.Events[i].Lane].Label
			if label != want && (label != sharedLane || event.party != want) {
				t.Errorf("of %d members, an event of %s is on lane %s, as that of %q", members, want, label, event.party)
			}
		}
	}
}

func TestAnUnfollowedMemberIsNotTheCaller(t *testing.T) {
	for group, want := range map[bool]string{false: "caller", true: "peer"} {
		b := builder{t: &timeline.Timeline{Call: &correlate.Call{Direction: correlate.Incoming}}}
		b.t.Group = group
		if got := b.partyOf(decode.ParseJID("300@lid")); got != want {
			t.Errorf("group %t: got %q, want %q", group, got, want)
		}
	}
}
