package datagram

import (
	"encoding/hex"
	"testing"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// The RTP, RTCP and STUN packets are whatsapp-rust's test vectors.
const (
	speech  = "90f800010000000012345678debe0000"
	silence = "907800020000014012345678debe000130010000"
)

var cases = map[string]struct {
	hex        string
	kind       event.Kind
	forwarding int
	rtp        event.RTPHeader
	rtcp       event.RTCPHeader
}{
	"speech":            {hex: speech, kind: event.RTP, rtp: event.RTPHeader{SSRC: 0x12345678, Sequence: 1, PayloadType: 120, Marker: true}},
	"silence":           {hex: silence, kind: event.RTP, rtp: event.RTPHeader{SSRC: 0x12345678, Sequence: 2, Timestamp: 320, PayloadType: 120, Silence: true}},
	"cut extension":     {hex: silence[:34], kind: event.RTP, rtp: event.RTPHeader{SSRC: 0x12345678, Sequence: 2, Timestamp: 320, PayloadType: 120}},
	"rotated video":     {hex: "906100000000000000000007debe000130010000", kind: event.RTP, rtp: event.RTPHeader{SSRC: 7, PayloadType: 97}},
	"forwarded RTCP":    {hex: "090200000000000081d1000112345678", kind: event.RTCP, forwarding: 8, rtcp: event.RTCPHeader{Type: 209, SSRC: 0x12345678}},
	"forwarded nothing": {hex: "09070000", kind: event.Opaque},
	"probe":             {hex: "80c700000000000000000000", kind: event.Opaque},
	"ping":              {hex: "080100002112a442a0a1a2a3a4a5a6a7a8a9aaab", kind: event.STUN},
	"health reply":      {hex: "4f4b", kind: event.Health},
	"empty":             {kind: event.Opaque},
}

func TestParse(t *testing.T) {
	var parser Parser
	flow := new(event.Flow)
	ev := event.Event{Packet: event.Packet{Flow: flow}}
	for name, test := range cases {
		data, _ := hex.DecodeString(test.hex)
		allocs := testing.AllocsPerRun(1, func() { parser.Parse(data, len(data), &ev) })
		if p := ev.Packet; ev.Kind != test.kind || p.RTP != test.rtp || p.RTCP != test.rtcp || p.Forwarding != test.forwarding ||
			p.Size != len(data)-test.forwarding || len(p.Data) != p.Size || p.Flow != flow || allocs > 0 {
			t.Errorf("%s: kind %v, packet %+v, %v allocations", name, ev.Kind, p, allocs)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, test := range cases {
		data, _ := hex.DecodeString(test.hex)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var ev event.Event
		new(Parser).Parse(data, len(data), &ev)
		if Distinctive(data) && ev.Kind != event.RTP && ev.Kind != event.Health {
			t.Errorf("a distinctive packet is of kind %v", ev.Kind)
		}
	})
}
