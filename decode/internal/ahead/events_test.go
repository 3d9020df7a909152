package ahead

import (
	"reflect"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// Add copies field by field, so a new field must fail here until it is copied too.
func TestEveryFieldArrives(t *testing.T) {
	full := func() event.Event {
		return event.Event{
			Kind: event.STUN, Dir: event.Received, Time: time.Unix(1, 0), At: event.Location{Frame: 1},
			Conn: &event.Conn{}, Node: &event.Node{Tag: "call"}, Reason: "why", Tag: "ack", Omission: &event.Omission{},
			Packet: event.Packet{Data: []byte{1, 2}, STUN: event.STUNHeader{Token: []byte{3}, Attrs: []uint16{4}}},
		}
	}
	for fields, i := reflect.ValueOf(full()), 0; i < fields.NumField(); i++ {
		if fields.Field(i).IsZero() {
			t.Errorf("%s is not tried", fields.Type().Field(i).Name)
		}
	}
	var events Events
	decode := func() {
		for range 3 * Batches * batchEvents {
			ev := full()
			events.Add(&ev)
			// Decoders reuse their buffers.
			clear(ev.Packet.Data)
			clear(ev.Packet.STUN.Token)
			clear(ev.Packet.STUN.Attrs)
		}
	}
	whole := 0
	events.Play(decode, func() {}, func(ev *event.Event) bool {
		if reflect.DeepEqual(*ev, full()) {
			whole++
		}
		return true
	})
	if want := 3 * Batches * batchEvents; whole != want {
		t.Errorf("%d events arrive whole, want %d", whole, want)
	}
}

func TestActionsDoNotWaitForEvents(t *testing.T) {
	var events Events
	added, furthest := 0, 0
	events.Play(func() {
		for i := range 10_000 {
			added++
			events.InTurn(func() {
				defer events.Pause()()
				furthest = max(furthest, added-i)
			})
		}
	}, func() {}, func(*event.Event) bool { return true })
	if furthest == 0 || furthest > 500 {
		t.Errorf("an action is up to %d behind", furthest)
	}
}
