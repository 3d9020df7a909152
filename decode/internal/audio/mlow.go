// Package audio reads what the first bytes of an MLow or Opus payload say, and decodes Opus.
package audio

import (
	"iter"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// The first byte of an MLow payload:
//
//	11cccc s m  CELT-only Opus, of configuration 16+c; m stands for Opus's code 3
//	10.... 1 .  several frames: a count, then each but the last after its length
//	kk.ddl . .  one frame of kind k (10 comfort noise, 01 voice, 00 no voice), duration d and low rate l
const (
	kindBits    = 0xc0
	kindEscape  = 0xc0
	kindNoise   = 0x80
	kindVoice   = 0x40
	packedBit   = 0x02
	lowRateBit  = 0x04
	hangoverBit = 0x02

	// silentSize is the most that 60 ms of silence take. Encoders gave 16 to 25 bytes for zeros, and 55 for the faintest noise.
	silentSize = 30
	silentSpan = 60 * time.Millisecond
)

var mlowDurations = [...]time.Duration{10 * time.Millisecond, 20 * time.Millisecond, 60 * time.Millisecond, 120 * time.Millisecond}

// IsPacked reports whether an MLow payload that starts with lead holds several frames.
func IsPacked(lead byte) bool { return lead&(kindBits|packedBit) == kindNoise|packedBit }

// ReadMLow takes a payload for MLow. Unless it IsPacked, only its first two bytes and its length count.
func ReadMLow(payload []byte) (whole event.AudioReading) {
	if len(payload) == 0 {
		return whole
	}
	if !IsPacked(payload[0]) {
		return readFrame(payload)
	}
	for frame := range MLowFrames(payload) {
		part := readFrame(frame)
		whole = event.AudioReading{
			Duration: whole.Duration + part.Duration, Voice: max(whole.Voice, part.Voice), Audible: whole.Audible || part.Audible,
			Packed: whole.Packed + 1, LowRate: whole.LowRate || part.LowRate,
		}
	}
	return whole
}

func readFrame(frame []byte) event.AudioReading {
	lead := frame[0]
	kind := lead & kindBits
	r := event.AudioReading{Duration: mlowDurations[lead>>3&3], LowRate: kind < kindNoise && lead&lowRateBit != 0}
	if kind == kindEscape {
		head := [2]byte{opusLead(lead)}
		r.Duration = opusDuration(head[:1+copy(head[1:], frame[1:])])
	}
	// The voice bit is no proof of sound: meowcaller sets it on zeros.
	r.Audible = kind != kindNoise && time.Duration(len(frame))*silentSpan > silentSize*r.Duration
	switch {
	case r.Audible && (kind&kindVoice != 0 || lead&hangoverBit != 0):
		r.Voice = event.Speech
	case r.Audible, kind == kindNoise && len(frame) > 1:
		r.Voice = event.ComfortNoise
	}
	return r
}

// opusLead restores the first byte of a CELT packet inside MLow.
func opusLead(lead byte) byte {
	const firstCELT = 16
	configuration, stereo, several := firstCELT+lead>>2&0x0f, lead>>1&1, lead&1
	return configuration<<3 | stereo<<2 | several*3
}

// Unescape returns the Opus packet that an MLow payload stands for, or nil if it is MLow proper.
func Unescape(payload []byte) []byte {
	if len(payload) == 0 || payload[0]&kindBits != kindEscape {
		return nil
	}
	return append([]byte{opusLead(payload[0])}, payload[1:]...)
}

// MLowFrames yields the frames of a payload, none of them empty, as far as it is well formed.
func MLowFrames(payload []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		rest := payload
		if len(rest) > 0 && IsPacked(rest[0]) {
			if len(rest) < 2 {
				return
			}
			count := int(rest[1])
			for rest = rest[2:]; count > 1; count-- {
				if len(rest) == 0 || int(rest[0]) >= len(rest) {
					return
				}
				frame := rest[1 : 1+int(rest[0])]
				if rest = rest[1+len(frame):]; len(frame) > 0 && !yield(frame) {
					return
				}
			}
		}
		if len(rest) > 0 {
			yield(rest)
		}
	}
}

// Newest strips the older frames from a payload with redundancy. One that is malformed is returned as it is.
//
//	(1ttttttt length)... | 0ttttttt | older frames | newest frame
func Newest(payload []byte) []byte {
	const olderBit = 0x80
	at, older := 0, 0
	for ; at+1 < len(payload) && payload[at]&olderBit != 0; at += 2 {
		older += int(payload[at+1])
	}
	if start := at + 1 + older; start < len(payload) {
		return payload[start:]
	}
	return payload
}
