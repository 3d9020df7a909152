package rtp

import (
	"encoding/hex"
	"reflect"
	"testing"

	"github.com/calltrace/calltrace/decode/internal/event"
)

func TestHeaders(t *testing.T) {
	const fixed = "0005" + "00000140" + "00000007"
	flags := Element{frameFlagsID, []byte{comfortNoise}}
	for name, test := range map[string]struct {
		packet    string
		silence   bool
		extension Extension
	}{
		"no extension":       {"8078" + fixed + "aa", false, Extension{}},
		"comfort noise":      {"9078" + fixed + "debe0001" + "30010000", true, Extension{Profile, 4, []Element{flags}}},
		"after a CSRC":       {"9178" + fixed + "00000009" + "debe0001" + "30010000", true, Extension{Profile, 4, []Element{flags}}},
		"video":              {"9061" + fixed + "debe0001" + "30010000", false, Extension{Profile, 4, []Element{flags}}},
		"standard profile":   {"9078" + fixed + "bede0001" + "30010000", false, Extension{0xbede, 4, []Element{flags}}},
		"opaque profile":     {"9078" + fixed + "746f0001" + "30010000", false, Extension{OldProfile, 4, nil}},
		"overlong element":   {"9078" + fixed + "debe0001" + "30015f00", true, Extension{Profile, 4, []Element{flags}}},
		"cut in the body":    {"9078" + fixed + "debe0002" + "3001", false, Extension{Profile, 8, nil}},
		"cut in the profile": {"9078" + fixed + "de", false, Extension{}},
		"cut in the CSRCs":   {"8278" + fixed + "00", false, Extension{}},
	} {
		packet, _ := hex.DecodeString(test.packet)
		var got event.RTPHeader
		new(Parser).Parse(packet, &got)
		if want := (event.RTPHeader{SSRC: 7, Timestamp: 320, Sequence: 5, PayloadType: packet[1], Silence: test.silence}); got != want {
			t.Errorf("%s: header %+v", name, got)
		}
		if got := ParseExtension(packet); !reflect.DeepEqual(got, test.extension) {
			t.Errorf("%s: extension %+v", name, got)
		}
		if hex.EncodeToString(packet) != test.packet {
			t.Errorf("%s: the packet was changed", name)
		}
	}
}
