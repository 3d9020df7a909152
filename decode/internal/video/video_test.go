package video

import (
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// x264 wrote these for a picture of 176x144.
const (
	sps = "6742c00ada0b13b0110000030001000003001e0f1226a0"
	pps = "68ce1cb2"
)

var (
	sets     = event.VideoReading{SPS: true, PPS: true, Width: 176, Height: 144}
	stapA    = fmt.Sprintf("78%04x%s%04x%s", len(sps)/2, sps, len(pps)/2, pps)
	joined   = sps + "00000001" + pps + "000000016588840a"
	keySlice = event.VideoReading{Slice: true, Key: true}
)

func unhex(text string) []byte {
	data, _ := hex.DecodeString(text)
	return data
}

func TestScan(t *testing.T) {
	for payload, want := range map[string]event.VideoReading{
		"419a":               {Slice: true},
		"7c8588":             keySlice,
		"7c4588":             keySlice,
		stapA:                sets,
		stapA[:len(stapA)-2]: {SPS: true, Width: 176, Height: 144},
		joined:               {Slice: true, Key: true, SPS: true, PPS: true, Width: 176, Height: 144},
		"09f000000001419a":   {Slice: true},
		"6742":               {SPS: true},
		"00000001" + joined:  {},
		"e588":               {},
	} {
		if got := new(Scanner).Scan(unhex(payload)); got != want {
			t.Errorf("%s: got %+v, want %+v", payload, got, want)
		}
	}
}

func TestAStartCodeIsFoundAcrossFragments(t *testing.T) {
	body := unhex(joined)[1:]
	for cut := len(sps) / 2; cut < len(body); cut++ {
		var s Scanner
		first, second := s.Scan(append(unhex("7c87"), body[:cut]...)), s.Scan(append(unhex("7c47"), body[cut:]...))
		if first.Width != 176 || !first.PPS && !second.PPS || !first.Key && !second.Key {
			t.Errorf("cut at %d: %+v, then %+v", cut, first, second)
		}
	}
}

func FuzzScan(f *testing.F) {
	f.Add(unhex(stapA), unhex("7c8588"))
	f.Add(unhex("7c87"+joined[2:]), unhex("7c47000165"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var s Scanner
		for _, payload := range [][]byte{first, second} {
			if got := s.Scan(payload); got.Key && !got.Slice || got.Width > 0 && !got.SPS || min(got.Width, got.Height) < 0 {
				t.Errorf("%+v", got)
			}
		}
	})
}
