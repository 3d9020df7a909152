package udpflow

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/network"
)

var (
	client = netip.MustParseAddrPort("10.0.0.1:50000")
	peer   = netip.MustParseAddrPort("198.51.100.7:40000")
	relay  = netip.MustParseAddrPort("192.0.2.1:3478")
	spare  = netip.MustParseAddrPort("192.0.2.2:3478")

	token     = stun.RawAttribute{Type: 0x4000, Value: make([]byte, 150)}
	integrity = stun.NewShortTermIntegrity("key")
	allocate  = message(event.Allocate, token, stun.RawAttribute{Type: stun.AttrXORRelayedAddress, Value: make([]byte, 8)}, integrity)
	binding   = message(event.BindingRequest, stun.NewUsername("a:b"), integrity)
)

func message(messageType uint16, attrs ...stun.Setter) []byte {
	var kind stun.MessageType
	kind.ReadValue(messageType)
	return stun.MustBuild(append([]stun.Setter{kind}, attrs...)...).Raw
}

// media returns an RTP packet, with an extension unless profile is 0.
func media(profile uint16, payloadSize int) []byte {
	header := rtp.Header{Version: 2, PayloadType: 120, SSRC: 7, Extension: profile != 0, ExtensionProfile: profile}
	if profile != 0 && profile != rtp.ExtensionProfileOneByte {
		_ = header.SetExtension(0, make([]byte, 4))
	}
	packet, _ := rtp.Packet{Header: header, Payload: make([]byte, payloadSize)}.Marshal()
	return packet
}

// A bench feeds a Tracker and keeps what it emits.
type bench struct {
	event.AtOnce

	*Tracker
	keys   *keylog.Log
	clock  time.Time
	events []event.Event
	notes  []event.Note
}

func newBench() *bench {
	b := &bench{keys: keylog.New(), clock: time.Unix(1e9, 0)}
	b.Tracker = New(b.keys, b)
	b.wait(0)
	return b
}

func (b *bench) Emit(ev *event.Event) { b.events = append(b.events, *ev) }
func (b *bench) Note(note event.Note) { b.notes = append(b.notes, note) }

func (b *bench) wait(d time.Duration) {
	b.clock = b.clock.Add(d)
	b.Advance(b.clock)
	b.Advance(b.clock) // a jump counts once a second frame agrees
}

func (b *bench) send(src, dst netip.AddrPort, data []byte) {
	b.wait(time.Millisecond)
	b.Datagram(&network.Packet{Src: src, Dst: dst, Payload: data, Size: len(data)}, event.Location{})
}

// summary gives each event's client port, direction and flags.
func (b *bench) summary() (lines []string) {
	for _, ev := range b.events {
		flow := ev.Packet.Flow
		line := fmt.Sprint(flow.Local.Port(), " ", ev.Dir)
		if flow.Relay {
			line += " relay"
		}
		if flow.Late {
			line += " late"
		}
		lines = append(lines, line)
	}
	return lines
}

func TestWhichUDPIsACall(t *testing.T) {
	for name, test := range map[string]struct {
		play func(*bench)
		want []string
	}{
		"allocate, then a direct path": {func(b *bench) {
			b.send(client, relay, allocate)
			b.send(relay, client, media(0, 20))
			b.send(peer, client, media(0, 20))
		}, []string{"50000 sent relay", "50000 received relay", "50000 received"}},
		"both ends are clients": {func(b *bench) {
			b.send(client, relay, allocate)
			b.send(client, peer, binding)
			b.send(peer, relay, allocate)
			b.send(client, peer, media(0, 20))
		}, []string{"50000 sent relay", "50000 sent", "40000 sent relay", "40000 received", "50000 sent"}},
		"Messenger, TURN and WebRTC": {func(b *bench) {
			b.send(client, relay, message(event.Allocate, token, integrity))
			b.send(client, relay, message(event.Allocate, stun.RawAttribute{Type: stun.AttrRequestedTransport, Value: make([]byte, 4)}))
			b.send(client, relay, message(event.Ping))
			b.send(client, relay, binding)
			b.send(client, relay, media(rtp.ExtensionProfileOneByte, 20))
		}, nil},
		"an expected relay on its other port, with no Allocate": {func(b *bench) {
			b.ExpectRelay(netip.AddrPortFrom(relay.Addr(), 3480))
			b.send(client, relay, media(0, 20))
		}, []string{"50000 sent relay"}},
		"a relay offered before the capture began": {func(b *bench) {
			b.Tracker = New(b.keys, b)
			b.ExpectRelay(relay)
			b.send(client, relay, media(0, 20))
		}, []string{"50000 sent relay late"}},
		"mid-call on a relay": {func(b *bench) {
			b.send(relay, client, media(0xdebe, 20))
			b.send(client, spare, message(event.Release, token))
		}, []string{"50000 received relay late", "50000 sent relay late"}},
		"mid-call on a direct path": {func(b *bench) {
			b.send(peer, client, media(0x746f, 20))
			b.send(client, relay, []byte("health"))
		}, []string{"50000 received late", "50000 sent relay late"}},
		"a wrong guess gives way": {func(b *bench) {
			b.send(peer, client, media(0xdebe, 20))
			b.send(peer, relay, []byte("health"))
			b.send(peer, client, media(0xdebe, 20))
		}, []string{"50000 received late", "40000 sent relay late", "40000 sent late"}},
		"one wild timestamp": {func(b *bench) {
			b.send(client, relay, allocate)
			b.Advance(b.clock.Add(time.Hour))
			b.send(client, relay, media(0, 20))
		}, []string{"50000 sent relay", "50000 sent relay"}},
		"an idle socket is forgotten": {func(b *bench) {
			b.send(client, relay, allocate)
			b.wait(2 * callIdle)
			b.send(client, relay, media(0, 20))
		}, []string{"50000 sent relay"}},
	} {
		b := newBench()
		test.play(b)
		if got := b.summary(); !slices.Equal(got, test.want) {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

func TestSpareRelayLastsAsLongAsTheCall(t *testing.T) {
	b := newBench()
	b.send(client, spare, allocate)
	for range 60 {
		b.send(client, relay, allocate)
		b.wait(time.Minute)
	}
	b.send(client, spare, message(event.Release, token))
	if b.events[0].Packet.Flow != b.events[61].Packet.Flow {
		t.Error("the release is on a new flow")
	}
}

func TestFlowsAreCappedAndFreed(t *testing.T) {
	b := newBench()
	for port := range uint16(maxPaths + 5) {
		b.Datagram(&network.Packet{Src: netip.AddrPortFrom(client.Addr(), port), Dst: relay, Payload: allocate, Size: len(allocate)}, event.Location{})
	}
	if len(b.events) != maxPaths+1 || b.events[maxPaths].Kind != event.Omitted || len(b.notes) != 1 {
		t.Errorf("%d events and %d notes", len(b.events), len(b.notes))
	}
	if b.wait(2 * callIdle); len(b.paths)+len(b.clients) > 0 {
		t.Errorf("%d paths and %d clients remain", len(b.paths), len(b.clients))
	}
}
