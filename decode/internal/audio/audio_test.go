package audio

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const ms = time.Millisecond

// sized is a payload that starts with some bytes.
func sized(head string, size int) []byte {
	payload, _ := hex.DecodeString(head)
	return append(payload, make([]byte, max(0, size-len(payload)))...)
}

func TestReadMLow(t *testing.T) {
	type reading = event.AudioReading
	for name, test := range map[string]struct {
		payload []byte
		want    reading
	}{
		"voice":                {sized("50", 120), reading{Duration: 60 * ms, Voice: event.Speech, Audible: true}},
		"meowcaller's zeros":   {sized("50014846", 24), reading{Duration: 60 * ms}},
		"20 ms":                {sized("48", 11), reading{Duration: 20 * ms, Voice: event.Speech, Audible: true}},
		"low rate":             {sized("5c", 61), reading{Duration: 120 * ms, Voice: event.Speech, Audible: true, LowRate: true}},
		"background":           {sized("10", 60), reading{Duration: 60 * ms, Voice: event.ComfortNoise, Audible: true}},
		"the tail of speech":   {sized("12", 60), reading{Duration: 60 * ms, Voice: event.Speech, Audible: true}},
		"comfort noise":        {sized("90", 40), reading{Duration: 60 * ms, Voice: event.ComfortNoise}},
		"muted":                {sized("90", 1), reading{Duration: 60 * ms}},
		"CELT":                 {sized("fc", 50), reading{Duration: 20 * ms, Voice: event.Speech, Audible: true}},
		"three frames of CELT": {sized("fd03", 150), reading{Duration: 60 * ms, Voice: event.Speech, Audible: true}},
		"packed":               {sized("920202900150", 100), reading{Duration: 120 * ms, Voice: event.Speech, Audible: true, Packed: 2}},
		"packed and cut":       {sized("9202ff50", 100), reading{}},
	} {
		if got := ReadMLow(test.payload); got != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}

func TestReadOpus(t *testing.T) {
	for name, test := range map[string]struct {
		payload  []byte
		duration time.Duration
		voice    event.Voice
	}{
		"voice in the third 20 ms":  {sized("5820", 90), 60 * ms, event.Speech},
		"only the redundancy flag":  {sized("5810", 90), 60 * ms, event.ComfortNoise},
		"DTX":                       {sized("58", 1), 60 * ms, event.Silence},
		"hybrid, of variable sizes": {sized("7b83fc01200080", 400), 60 * ms, event.ComfortNoise},
		"hybrid, padded":            {sized("7b43ff0180", 400), 60 * ms, event.Speech},
		"CELT":                      {sized("f812", 60), 20 * ms, event.Speech},
		"CELT's silence":            {sized("f8fffe", 60), 20 * ms, event.Silence},
		"over 120 ms":               {sized("5b03", 90), 0, event.Silence},
	} {
		if got := ReadOpus(test.payload); got.Duration != test.duration || got.Voice != test.voice {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestNewest(t *testing.T) {
	for payload, want := range map[string]string{"0050aa": "50aa", "8102820100" + "5001" + "90" + "50aa": "50aa", "81ff0050": "81ff0050"} {
		if got := Newest(sized(payload, 0)); !bytes.Equal(got, sized(want, 0)) {
			t.Errorf("%s: got %x, want %s", payload, got, want)
		}
	}
}

func FuzzPayload(f *testing.F) {
	for _, head := range []string{"50", "58e0", "920202900150", "fd03", "7bc3ff01", "8102005001", "f9", "0a05"} {
		f.Add(sized(head, 40))
	}
	decoder := NewDecoder()
	f.Fuzz(func(t *testing.T, payload []byte) {
		if size := len(slices.Concat(slices.Collect(MLowFrames(payload))...)); size > len(payload) || len(Newest(payload)) > len(payload) {
			t.Errorf("%d bytes of frames in %d", size, len(payload))
		}
		if mlow := ReadMLow(payload); mlow.Duration < 0 || mlow.Voice > event.Speech {
			t.Errorf("as MLow: %+v", mlow)
		}
		if samples, want := decoder.Decode(payload), ReadOpus(payload).Duration; samples != nil && time.Duration(len(samples))*time.Second/SampleRate != want {
			t.Errorf("%d samples for %v", len(samples), want)
		}
	})
}
