package payload

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/srtp"
)

const tagLength = 4

var keys = srtp.NewKeys(make([]byte, 32), "1:0@lid")

func newReader() *Reader { return &Reader{Receivers: func() []string { return []string{"2:0@lid"} }} }

// sealed is a packet with WhatsApp's extension, whose frame flags ask for three quarter turns.
func sealed(payloadType uint8, padded bool, payload []byte) *event.Packet {
	header, body := []byte{0x90, payloadType, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xde, 0xbe, 0, 1, 0x30, 0x0b, 0, 0}, make([]byte, len(payload))
	if padded {
		header[0] |= 0x20
	}
	srtp.RTPCipher(keys).Decrypt(body, payload, 0, 0, 0)
	return &event.Packet{Data: slices.Concat(header, body, make([]byte, tagLength)), RTP: event.RTPHeader{PayloadType: payloadType}}
}

func frame(head ...byte) []byte { return append(head, bytes.Repeat([]byte{0xa5}, 120)...) }

func TestReadRTP(t *testing.T) {
	r := newReader()
	read := func(packet *event.Packet) *event.Content {
		r.ReadRTP(keys, packet, 0, tagLength)
		return packet.Content
	}
	if c := read(sealed(event.AudioType, true, append(frame(0x50), 0, 0, 3))); !bytes.Equal(r.Payload(), frame(0x50)) || !c.NewLead ||
		c.Audio[event.MLow].Duration != 60*time.Millisecond || c.Audio[event.Opus].Duration != 40*time.Millisecond {
		t.Errorf("padded audio: %+v", c)
	}
	if c := read(sealed(event.AudioType, false, frame(0x50))); c.NewLead || r.opened != 16 || !bytes.Equal(r.Payload(), frame(0x50)) {
		t.Errorf("a frame like the last: %+v", c)
	}
	if c := read(sealed(event.H264Type, false, frame(0x65))); c.Video != (event.VideoReading{Slice: true, Key: true, Turns: 3}) {
		t.Errorf("video: %+v", c)
	}
	if c := read(sealed(119, false, frame(0x0a))); c != nil {
		t.Errorf("a reaction: %+v", c)
	}
}

func TestReadingDoesNotAllocate(t *testing.T) {
	r := newReader()
	packets := []*event.Packet{
		sealed(event.AudioType, false, frame(0x50)), sealed(event.AudioType, false, frame(0x92, 2, 1, 0x90, 0x50)), sealed(event.OpusType, false, frame(0x58)),
		sealed(event.H264Type, false, frame(0x7c, 0x87, 0x42, 0, 0, 1, 0x65)), sealed(event.H264Type, false, frame(0x7c, 0x07)),
	}
	report := &event.Packet{Data: slices.Concat([]byte{0x81, 201, 0, 7}, make([]byte, 28+4+10))}
	allocs := testing.AllocsPerRun(10, func() {
		for _, packet := range packets {
			r.ReadRTP(keys, packet, 0, tagLength)
		}
	})
	if allocs += testing.AllocsPerRun(10, func() { r.ReadRTCP(keys, report) }); allocs > 0 || len(report.Content.Blocks) != 1 {
		t.Errorf("%v allocations; %+v", allocs, report.Content)
	}
}

func FuzzReadRTP(f *testing.F) {
	f.Add(uint8(0), false, frame(0x92, 2, 1, 0x90, 0x50))
	f.Add(uint8(1), true, append(frame(0x81, 1, 0, 0x90, 0x50), 0xff))
	f.Add(uint8(2), false, append(frame(0x58), 5, 0, 3))
	f.Add(uint8(3), false, frame(0x78, 0, 2, 0x67, 0x42))
	r := newReader()
	f.Fuzz(func(t *testing.T, kind uint8, padded bool, payload []byte) {
		packet := sealed([]uint8{event.AudioType, event.RedundantType, event.OpusType, event.H264Type}[kind%4], padded, payload)
		if r.ReadRTP(keys, packet, 0, tagLength); !bytes.Contains(payload, r.Payload()) || packet.Content.Size != len(r.Payload()) {
			t.Errorf("%x became %x", payload, r.Payload())
		}
	})
}

func BenchmarkReadRTP(b *testing.B) {
	r, packet := newReader(), sealed(event.AudioType, false, frame(0x50))
	for b.Loop() {
		r.ReadRTP(keys, packet, 0, tagLength)
	}
}
