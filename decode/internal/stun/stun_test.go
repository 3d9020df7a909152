package stun

import (
	"encoding/binary"
	"encoding/hex"
	"reflect"
	"slices"
	"testing"

	pion "github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// webAllocate is whatsapp-rust's test vector, signed with webKey.
var webAllocate, _ = hex.DecodeString("000300942112a442a0a1a2a3a4a5a6a7a8a9aaab40000008102030405060708040240060" +
	"0a0618cabc85ae040a08100118a5acafae0a0a08100218d6a4e6f90f0a08080118f7dd9eb60a0a0a0801100118abccb1f30d" +
	"0a0a0801100218dadaef8a050a08080218c5e9ec8e0b0a0a0802100118fdc2b1b60f0a0a0802100218b097f7b209" +
	"0016000800012c84bce246c700080014816c90841f948115ce794ef87726c00ff74220c7")

const webKey = "0123456789abcdef"

var allocateType = pion.NewType(pion.MethodAllocate, pion.ClassRequest)

func zeros(attrType pion.AttrType, size int) pion.RawAttribute {
	return pion.RawAttribute{Type: attrType, Value: make([]byte, size)}
}

// unpadded writes an Allocate as phones did until 2020.
func unpadded(attrs ...pion.RawAttribute) []byte {
	message := pion.MustBuild(allocateType).Raw
	for _, attr := range attrs {
		message = append(binary.BigEndian.AppendUint32(message, uint32(attr.Type)<<16|uint32(len(attr.Value))), attr.Value...)
	}
	binary.BigEndian.PutUint16(message[2:], uint16(len(message)-HeaderSize))
	return message
}

func parse(message []byte) (header event.STUNHeader) {
	new(Parser).Parse(message, &header)
	return header
}

func TestRelayOf(t *testing.T) {
	if got := RelayOf(webAllocate).String(); got != "157.240.226.133:3478" {
		t.Errorf("the Allocate is for %s", got)
	}
	for _, message := range [][]byte{nil, webAllocate[:40], unpadded(zeros(0x16, 3)), pion.MustBuild(pion.BindingRequest, zeros(0x16, 8)).Raw} {
		if got := RelayOf(message); got.IsValid() {
			t.Errorf("%x is for %s", message, got)
		}
	}
}

func TestAttributes(t *testing.T) {
	for name, test := range map[string]struct {
		message []byte
		attrs   []uint16
		token   []byte
	}{
		"padded":                 {pion.MustBuild(zeros(0x4000, 150), zeros(0x16, 8)).Raw, []uint16{0x4000, 0x16}, make([]byte, 150)},
		"unpadded":               {unpadded(zeros(0x4001, 102)), []uint16{0x4001}, make([]byte, 102)},
		"unpadded, fits both":    {unpadded(zeros(0x4003, 9), zeros(0x4004, 475)), []uint16{0x4003, 0x4004}, nil},
		"longer than it says":    {append(pion.MustBuild(zeros(0x4004, 8)).Raw, make([]byte, 28)...), []uint16{0x4004}, nil},
		"empty token":            {unpadded(zeros(0x4000, 0)), []uint16{0x4000}, []byte{}},
		"token cut by a snapper": {unpadded(zeros(0x4000, 102))[:50], []uint16{0x4000}, nil},
	} {
		if got := parse(test.message); !slices.Equal(got.Attrs, test.attrs) || !reflect.DeepEqual(got.Token, test.token) {
			t.Errorf("%s: attributes %x, token %#v", name, got.Attrs, got.Token)
		}
	}
}

func TestErrorCode(t *testing.T) {
	got := parse(pion.MustBuild(pion.ErrorCodeAttribute{Code: 452, Reason: []byte("no")}).Raw)
	if got.ErrorCode != 452 || got.ErrorText != "no" {
		t.Errorf("got %d %q", got.ErrorCode, got.ErrorText)
	}
}

func TestAnnouncements(t *testing.T) {
	got := parse(webAllocate).Announced
	if len(got) != 9 || got[0] != (event.Announcement{SSRC: 0x45c15e4a}) || got[5].Stream != 1 || got[5].Kind != 2 {
		t.Errorf("web form: %v", got)
	}
	android, _ := hex.DecodeString("0a150a05617564696f12044f50555318f0d9a2a3022000")
	if got := appendAnnouncements(nil, android); !slices.Equal(got, []event.Announcement{{SSRC: 0x12345678}}) {
		t.Errorf("Android form: %v", got)
	}
}

func TestCheckIntegrity(t *testing.T) {
	fingerprinted := pion.MustBuild(zeros(0x4000, 150), pion.NewShortTermIntegrity(webKey), pion.Fingerprint).Raw
	for name, test := range map[string]struct {
		message []byte
		key     string
		want    event.Result
	}{
		"right key":          {webAllocate, webKey, event.Good},
		"wrong key":          {webAllocate, "other", event.Bad},
		"before fingerprint": {fingerprinted, webKey, event.Good},
		"cut in fingerprint": {fingerprinted[:len(fingerprinted)-2], webKey, event.Good},
		"too short":          {pion.MustBuild(zeros(pion.AttrMessageIntegrity, 0)).Raw, webKey, event.Bad},
		"cut":                {webAllocate[:len(webAllocate)-1], webKey, event.Unchecked},
		"none":               {unpadded(zeros(0x4000, 102)), webKey, event.Unchecked},
		"no bytes":           {nil, webKey, event.Unchecked},
	} {
		if got := CheckIntegrity(test.message, []byte(test.key)); got != test.want {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}

func TestIsRelayRequestAtAnySnapLength(t *testing.T) {
	integrity := pion.NewShortTermIntegrity(webKey)
	for name, test := range map[string]struct {
		message []byte
		want    bool
	}{
		"2019 phone": {unpadded(zeros(0x4000, 102)), true},
		"2023 phone": {pion.MustBuild(allocateType, zeros(0x4000, 150), zeros(0x22, 6), zeros(0x16, 8), integrity).Raw, true},
		"web":        {webAllocate, true},
		"Messenger":  {pion.MustBuild(allocateType, zeros(0x4000, 150), integrity).Raw, false},
		"TURN":       {pion.MustBuild(allocateType, zeros(pion.AttrRequestedTransport, 4)).Raw, false},
	} {
		for size := HeaderSize + attrHeaderSize; size <= len(test.message); size++ {
			if IsRelayRequest(test.message[:size]) != test.want {
				t.Errorf("%s: wrong at %d bytes", name, size)
			}
		}
	}
}

func TestNames(t *testing.T) {
	got := []string{TypeName(0x0802), TypeName(0x0803), AttrName(0x4000), AttrName(0x0008), AttrName(0x4fff)}
	if want := []string{"Pong", "0x0803", "RELAY-TOKEN", "MESSAGE-INTEGRITY", "0x4fff"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(webAllocate)
	f.Add(unpadded(zeros(0x4003, 9), zeros(pion.AttrErrorCode, 7)))
	f.Fuzz(func(t *testing.T, message []byte) {
		IsRelayRequest(message)
		if CheckIntegrity(message, nil) != event.Unchecked && !slices.Contains(parse(message).Attrs, uint16(pion.AttrMessageIntegrity)) {
			t.Error("checked an attribute that is not listed")
		}
		if IsMessage(message) {
			parse(message)
		}
	})
}
