package fields_test

import (
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	pion "github.com/pion/stun/v2"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/calltrace/calltrace/decode/internal/datagram"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/fields"
)

func flatten(tree []fields.Field) (text string) {
	for _, f := range tree {
		text += f.Name
		if f.Value != "" {
			text += "=" + f.Value
		}
		if len(f.Fields) > 0 {
			text += "{" + flatten(f.Fields) + "}"
		}
		text += " "
	}
	return strings.TrimSpace(text)
}

func describe(data []byte, mask event.Mask) string {
	var ev event.Event
	new(datagram.Parser).Parse(data, len(data), &ev)
	summary, layers := fields.Packet(&ev, mask)
	return summary + ": " + flatten(layers)
}

type blanking struct{ event.Bare }

func (blanking) SSRC(uint32) uint32 { return 7 }
func (blanking) Address(netip.AddrPort) netip.AddrPort {
	return netip.MustParseAddrPort("198.18.0.1:1")
}

func message() []byte {
	const ssrc = 1805509457
	bytesField := func(id protowire.Number, content []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(nil, id, protowire.BytesType), content)
	}
	subscription := protowire.AppendVarint([]byte{0x08, 3, 0x10}, ssrc)
	subscription = append(subscription, bytesField(3, protowire.AppendVarint(nil, ssrc))...)
	subscription = append(subscription, bytesField(4, []byte("222222222222222@lid"))...)
	return pion.MustBuild(pion.NewTransactionIDSetter([12]byte{1, 2, 3}), pion.NewType(pion.MethodAllocate, pion.ClassRequest),
		pion.RawAttribute{Type: 0x4000, Value: []byte("secret")}, pion.NewUsername("secret"),
		&pion.XORMappedAddress{IP: net.ParseIP("2001:db8::9"), Port: 5000},
		pion.RawAttribute{Type: 0x4025, Value: bytesField(1, subscription)},
		pion.RawAttribute{Type: 0x0022, Value: []byte{1, 0x6b, 0x9d, 0xe3, 0x51, 0}},
		pion.RawAttribute{Type: 0x7777, Value: []byte("secret")}, pion.Fingerprint).Raw
}

func TestSTUN(t *testing.T) {
	got := describe(message(), event.Bare{})
	for _, want := range []string{
		"RELAY-TOKEN{type=0x4000 size=6}", "USERNAME{type=0x0006 size=6}", "0x7777{type=0x7777 size=6}", "FINGERPRINT{type=0x8028 size=4}",
		"address=[2001:db8::9]:5000", "ssrcs{ssrc=1805509457}",
		"protobuf{field 1{field 1=3 field 2=1805509457 field 3{ssrc=1805509457} field 4=(19 bytes)}}",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %s in %s", want, got)
		}
	}
	if got := describe(message(), blanking{}); strings.Contains(got, "1805509457") || strings.Contains(got, "db8") {
		t.Errorf("the mask is bypassed: %s", got)
	}
}

var packets = map[string]string{
	"90780007000003c012345678debe0002300191010200000090aabbccdd": "ssrc 305419896 pt 120 seq 7 ts 960 silence, 29 bytes: RTP{ssrc=305419896 payload type=120 " +
		"sequence=7 timestamp=960 marker=false silence=true extension{profile=0xdebe size=8 " +
		"elements{frame flags=0x01{id=3 size=1} transport sequence=0x0102{id=9 size=2}}} size=29 tag=unchecked}",
	"0902000000000000" + "91c8001212345678" + "80000005" + strings.Repeat("ab", 10): "sender report ssrc 305419896, 22 bytes, forwarded: " +
		"Forwarding header{size=8} RTCP{type=200 ssrc=305419896 count=1 video=true first packet size=76 index=5 size=22 tag=unchecked}",
}

func TestRTPAndRTCP(t *testing.T) {
	for packet, want := range packets {
		data, err := hex.DecodeString(packet)
		if got := describe(data, event.Bare{}); err != nil || got != want {
			t.Errorf("%v\n got %s\nwant %s", err, got, want)
		}
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(message())
	for packet := range packets {
		data, _ := hex.DecodeString(packet)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if got := describe(data, blanking{}); strings.Count(got, " ssrc=")+strings.Count(got, "{ssrc=") != strings.Count(got, fmt.Sprint("ssrc=", 7)) {
			t.Errorf("an SSRC is not masked: %s", got)
		}
	})
}
