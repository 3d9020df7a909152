package playback

import (
	"bytes"
	"encoding/hex"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/pmp4"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// x264 wrote these.
const (
	sps = "6742c00ada0b13b0110000030001000003001e0f1226a0"
	pps = "68ce1cb2"
)

// sent is a packet: its index, timestamp, arrival in milliseconds and payload in hex.
type sent struct {
	index     int64
	timestamp uint32
	arrival   int64
	payload   string
}

func record(packets ...sent) *Recording {
	r := new(Recording)
	for _, p := range packets {
		payload, _ := hex.DecodeString(p.payload)
		r.Add(&event.Event{Time: time.UnixMilli(p.arrival), Packet: event.Packet{RTP: event.RTPHeader{Timestamp: p.timestamp}}}, p.index, payload)
	}
	return r
}

func TestSoundKeepsItsTime(t *testing.T) {
	const frame = "58e0a5a5"
	for name, test := range map[string]struct {
		packets []sent
		starts  []int64
	}{
		"a loss":               {[]sent{{1, 500, 0, frame}, {3, 2420, 130, frame}}, []int64{0, 1920}},
		"a late packet":        {[]sent{{1, 0, 0, frame}, {3, 1920, 120, frame}, {2, 960, 125, frame}}, []int64{0, 960, 1920}},
		"a wrap":               {[]sent{{1, 1<<32 - 480, 0, frame}, {2, 480, 60, frame}}, []int64{0, 960}},
		"a clock that stopped": {[]sent{{1, 0, 0, frame}, {2, 960, 4000, frame}}, []int64{0, 64000}},
		"a clock that jumped":  {[]sent{{1, 0, 0, frame}, {2, 1 << 30, 60, frame}}, []int64{0, 960}},
		"too short a step":     {[]sent{{1, 0, 0, frame}, {2, 320, 60, frame}}, []int64{0, 960}},
		"numbers start again":  {[]sent{{9000, 0, 0, frame}, {1, 1920, 120, frame}}, []int64{0, 1920}},
	} {
		r := record(test.packets...)
		placed, end := r.place(event.Opus)
		var starts []int64
		for _, p := range placed {
			starts = append(starts, p.start)
		}
		var file bytes.Buffer
		if _, err := r.WriteWAV(&file, event.Opus); err != nil || !slices.Equal(starts, test.starts) || int64(file.Len()) != wavHeaderSize+2*end {
			t.Errorf("%s: starts %v, want %v; %d bytes, %v", name, starts, test.starts, file.Len(), err)
		}
	}
}

func TestCELTInsideMLowIsDecoded(t *testing.T) {
	const celt = "fc" + "a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5"
	r := record(sent{1, 0, 0, celt}, sent{2, 320, 20, "90"}, sent{3, 1280, 80, celt})
	if got, err := r.WriteWAV(io.Discard, event.MLow); !r.IsCELT() || err != nil || got != (Written{Duration: 100 * time.Millisecond, Frames: 2}) {
		t.Errorf("%+v, %v", got, err)
	}
	if record(sent{1, 0, 0, celt}, sent{2, 320, 20, "48" + celt}).IsCELT() {
		t.Error("MLow proper passes for CELT")
	}
}

func TestVideoStartsAtAKeyFrameAndLeavesOutDamage(t *testing.T) {
	r := record(
		sent{1, 0, 0, "419a"},
		sent{2, 3000, 33, sps}, sent{3, 3000, 33, pps},
		sent{4, 6000, 66, "7c8588"}, sent{5, 6000, 66, "7c4584"},
		sent{6, 9000, 100, "5c819a"}, sent{8, 9000, 100, "5c419a"},
		sent{9, 12000, 133, "5c819a"},
		sent{11, 15000, 166, "419a"})
	var file bytes.Buffer
	written, err := r.WriteMP4(&file)
	var film pmp4.Presentation
	if err != nil || written.Frames != 2 || written.Skipped != 3 || film.Unmarshal(bytes.NewReader(file.Bytes())) != nil {
		t.Fatalf("%+v, %v", written, err)
	}
	if samples := film.Tracks[0].Samples; samples[0].Duration != 9000 || samples[0].IsNonSyncSample || !samples[1].IsNonSyncSample {
		t.Errorf("%+v, %+v", samples[0], samples[1])
	}
	if _, err := record(sent{1, 0, 0, "6588"}).WriteMP4(io.Discard); err == nil {
		t.Error("a film with no SPS was written")
	}
}

func FuzzWrite(f *testing.F) {
	joined, _ := hex.DecodeString(sps + "00000001" + pps + "000000016588")
	f.Add(joined, []byte{0x41, 0x9a}, uint16(3000))
	f.Add([]byte{0x58, 0xe0, 1}, []byte{0x92, 2, 1, 0x90, 0x50}, uint16(960))
	f.Fuzz(func(t *testing.T, first, second []byte, step uint16) {
		r := record(sent{1, 0, 0, hex.EncodeToString(first)}, sent{2, uint32(step), 60, hex.EncodeToString(second)})
		var file bytes.Buffer
		if written, err := r.WriteWAV(&file, event.Opus); err == nil && time.Duration(file.Len()-wavHeaderSize)*time.Second/32000 != written.Duration {
			t.Errorf("%d bytes for %v", file.Len(), written.Duration)
		}
		if written, err := r.WriteMP4(io.Discard); err == nil && written.Frames == 0 {
			t.Error("an empty film")
		}
		if written, err := r.WriteMLow(io.Discard); err == nil && written.Frames == 0 {
			t.Error("no frames")
		}
	})
}
