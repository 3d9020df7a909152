package audio

import (
	"time"

	media "github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"
	"github.com/pion/opus"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// SampleRate is that of decoded sound, which is mono.
const SampleRate = 16000

const (
	opusClock     = 48000
	longestPacket = 120 * time.Millisecond
	// dtxSize is the most that a packet has when the encoder sends nothing.
	dtxSize = 2
	// faintest is -60 dBFS, as the mean square of 16-bit samples.
	faintest = 1 << 30 / 1e6
)

func opusDuration(payload []byte) time.Duration {
	if duration := time.Duration(media.PacketDuration2(payload)) * time.Second / opusClock; duration <= longestPacket {
		return duration
	}
	return 0
}

// ReadOpus takes a payload for Opus, without decoding it. Only its first 16 bytes and its length count.
func ReadOpus(payload []byte) event.AudioReading {
	r := event.AudioReading{Duration: opusDuration(payload)}
	if r.Duration > 0 && len(payload) > dtxSize {
		r.Voice = opusVoice(payload)
	}
	return r
}

// opusVoice reads the flags that open a packet's first frame. They are range coded with
// probabilities that leave them in plain sight (RFC 6716, 4.2.3 and 4.3).
func opusVoice(payload []byte) event.Voice {
	const firstHybrid, firstCELT = 12, 16
	configuration, frame := payload[0]>>3, firstFrame(payload)
	switch {
	case len(frame) < dtxSize, configuration >= firstCELT && frame[0] == 0xff && frame[1] >= 0xfe:
		return event.Silence
	case configuration >= firstCELT:
		// CELT does not tell speech from any other sound.
		return event.Speech
	}
	// There is one flag of voice activity for each 20 ms.
	flags := 1
	if configuration < firstHybrid {
		flags = max(1, int(configuration&3))
	}
	if frame[0]>>(8-flags) != 0 {
		return event.Speech
	}
	return event.ComfortNoise
}

// firstFrame skips the lengths that come before a packet's frames (RFC 6716, 3.2).
func firstFrame(payload []byte) []byte {
	const variable, padded, countBits, twoBytes = 0x80, 0x40, 0x3f, 252
	at, lengths := 1, 0
	switch payload[0] & 3 {
	case 2:
		lengths = 1
	case 3:
		at++
		if payload[1]&variable != 0 {
			lengths = int(payload[1]&countBits) - 1
		}
		for more := payload[1]&padded != 0; more && at < len(payload); at++ {
			more = payload[at] == 0xff
		}
	}
	for ; lengths > 0 && at < len(payload); lengths-- {
		if at++; payload[at-1] >= twoBytes {
			at++
		}
	}
	return payload[min(at, len(payload)):]
}

// A Decoder decodes one Opus stream.
type Decoder struct {
	opus    opus.Decoder
	samples [SampleRate * longestPacket / time.Second]int16
}

// NewDecoder returns a decoder, which is large: make one only to use it.
func NewDecoder() *Decoder {
	d := &Decoder{}
	d.opus, _ = opus.NewDecoderWithOutput(SampleRate, 1) // Opus has this rate
	return d
}

// Decode returns the sound of a packet, which lasts until the next call. A packet that cannot be decoded has none.
func (d *Decoder) Decode(payload []byte) []int16 {
	n, err := d.opus.DecodeToInt16(payload, d.samples[:])
	if err != nil {
		return nil
	}
	return d.samples[:n]
}

// Audible decodes a packet, and reports whether it is louder than -60 dBFS.
func (d *Decoder) Audible(payload []byte) bool {
	samples, energy := d.Decode(payload), 0.0
	for _, sample := range samples {
		energy += float64(sample) * float64(sample)
	}
	return energy > faintest*float64(len(samples))
}
