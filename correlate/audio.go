package correlate

import (
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// EnoughSound is how much of it shows that a stream is not silent. Opus is decoded no further.
	EnoughSound = 120 * time.Millisecond
	// smallPayload is the most that comfort noise takes, after which a timestamp may jump.
	smallPayload = 8
	longestFrame = 120 * time.Millisecond
)

// Audio is an audio stream's payloads, taken both as MLow and as Opus. Only their timestamps tell which they are.
type Audio struct {
	// Pairs counts the neighbouring packets of which the first is a frame of some size, and that no pause parts.
	// FirstPair is where the first begins.
	Pairs     int
	FirstPair Mark
	// As is indexed by decode.AudioCodec.
	As [2]Heard

	steps       commonest
	payloadType uint8
	// large counts the payloads that could begin a pair.
	large    int
	previous audioPacket
}

// Heard is what one codec makes of a stream.
type Heard struct {
	// Fits counts the pairs whose step of the timestamp is the duration of their first payload.
	Fits int
	// Time is indexed by decode.Voice. A pause counts as what came before it, or else as silence.
	Time [3]time.Duration
	// Sound is how much was audible. For Opus it is known only of a sent stream, and only up to EnoughSound.
	Sound time.Duration
	// Packed counts the payloads with several MLow frames, and LowRate those in its low-rate mode.
	Packed, LowRate int

	frames commonest
}

type audioPacket struct {
	Mark
	index       int64
	timestamp   uint32
	large, mute bool
	as          [2]decode.AudioReading
}

// Frame is the usual duration of a frame.
func (h *Heard) Frame() time.Duration { return time.Duration(h.frames.value()) }

// Step is the usual step of the timestamp within a pair, and how long that stands for.
func (a *Audio) Step() (ticks int, duration time.Duration) {
	return int(a.steps.value()), ticksToTime(a.steps.value(), a.payloadType)
}

// Codec says which of the two the payloads are. known is false where both fit, or neither.
func (a *Audio) Codec() (codec decode.AudioCodec, known bool) {
	mlow, opus := a.As[decode.MLow].Fits, a.As[decode.Opus].Fits
	switch {
	case a.payloadType == decode.OpusType, opus > 2*mlow && 2*opus > a.Pairs:
		return decode.Opus, true
	case a.payloadType == decode.RedundantType, mlow > 2*opus && 2*mlow > a.Pairs:
		return decode.MLow, true
	}
	return 0, false
}

// needsDecoding reports whether the stream may be Opus, and has yet to show that it has sound.
func (a *Audio) needsDecoding() bool {
	opus := &a.As[decode.Opus]
	return opus.Sound < EnoughSound && opus.Fits >= a.As[decode.MLow].Fits && a.large > 1
}

func (a *Audio) add(ev *decode.Event, index int64, sample *Sample) {
	header, read := &ev.Packet.RTP, ev.Packet.Content
	next := audioPacket{Mark{ev.Time, ev.At}, index, header.Timestamp, read.Size > smallPayload, header.Silence, read.Audio}
	a.payloadType = header.PayloadType
	a.large += oneIf(next.large)
	if !a.previous.IsZero() && index == a.previous.index+1 {
		a.pair(&a.previous, &next)
	}
	a.previous = next
	for codec := range a.As {
		heard, reading := &a.As[codec], &read.Audio[codec]
		heard.Time[reading.Voice] += reading.Duration
		heard.Packed += oneIf(reading.Packed > 0)
		heard.LowRate += oneIf(reading.LowRate)
		heard.frames.add(int64(reading.Duration) / int64(max(1, reading.Packed)))
		if reading.Audible {
			heard.Sound += reading.Duration
		}
		if reading.Voice == decode.Speech {
			sample.Speech[codec] += reading.Duration
		}
	}
}

func (a *Audio) pair(first, second *audioPacket) {
	ticks := int64(int32(second.timestamp - first.timestamp))
	step := ticksToTime(ticks, a.payloadType)
	// In a pause the timestamp jumps, and about as much time passes.
	if (step > longestFrame || first.mute) && step > max(first.as[0].Duration, first.as[1].Duration) && between(first.Time, second.Time) >= step*3/4 {
		for codec, reading := range first.as {
			voice := decode.Silence
			if reading.Voice == decode.ComfortNoise {
				voice = decode.ComfortNoise
			}
			a.As[codec].Time[voice] += step - reading.Duration
		}
		return
	}
	if !first.large {
		return
	}
	if a.Pairs++; a.Pairs == 1 {
		a.FirstPair = first.Mark
	}
	a.steps.add(ticks)
	for codec, reading := range first.as {
		a.As[codec].Fits += oneIf(step > 0 && reading.Duration == step)
	}
}

// commonest finds the usual one of many values in fixed space (Misra and Gries).
type commonest [3]struct {
	value int64
	count int
}

func (c *commonest) add(value int64) {
	for i := range c {
		if c[i].value == value {
			c[i].count++
			return
		}
	}
	for i := range c {
		if c[i].count == 0 {
			c[i].value, c[i].count = value, 1
			return
		}
	}
	for i := range c {
		c[i].count--
	}
}

func (c *commonest) value() int64 {
	best := c[0]
	for _, other := range c[1:] {
		if other.count > best.count {
			best = other
		}
	}
	return best.value
}
