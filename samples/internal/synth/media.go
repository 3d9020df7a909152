package synth

import (
	"bytes"
	_ "embed"
	"encoding/binary"
	"slices"

	"github.com/pion/rtp/codecs"
)

// The clips last 3 s, and hold each frame after its length in two bytes. samples/README.md says how they were made.
var (
	//go:embed clips/speech.opus.frames
	speechClip []byte
	//go:embed clips/pattern.h264.frames
	patternClip []byte

	// OpusSpeech is a sentence and then silence, in frames of 60 ms.
	OpusSpeech = splitClip(speechClip)
	// pattern is a key frame of 176x144 with its SPS and PPS, and then 44 other frames.
	pattern = splitClip(patternClip)
)

func splitClip(clip []byte) (frames [][]byte) {
	for len(clip) > 0 {
		end := 2 + int(binary.BigEndian.Uint16(clip))
		frames, clip = append(frames, clip[2:end:end]), clip[end:]
	}
	return frames
}

// The first payload byte tells the codecs apart, which payload type 120 does not.
const (
	mlowSpeech  = 0x50
	mlowSilence = 0x90
)

// StartAudio starts the audio alone.
func (s *Sender) StartAudio() {
	const discontinuousFrames = 7
	w := s.call.world
	silenceByte := byte(mlowSilence)
	if s.Opus {
		silenceByte = OpusSpeech[0][0]
	}
	silenceFlag := []byte{0x30, 0x01, 0, 0}
	talking := false
	s.run(audioSlot, &s.Audio, func(audio *stream, frame int) {
		switch {
		case s.Voice == Speech, s.Voice == Zeros:
			s.sendRTP(audio, !talking, []byte{}, s.voice(frame))
		case s.Voice == Filler:
			s.sendRTP(audio, false, silenceFlag, []byte{silenceByte})
		case s.Voice == ComfortNoise, s.Voice == Discontinuous && isNth(frame, discontinuousFrames):
			s.sendRTP(audio, false, silenceFlag, append([]byte{silenceByte}, w.Bytes(w.between(0, 13))...))
		}
		talking = s.Voice == Speech || s.Voice == Zeros
	})
}

// voice gives a frame. No MLow encoder is at hand, so only the first byte and the size of such a frame are true to life.
func (s *Sender) voice(frame int) []byte {
	const encodedZeros = 23
	w := s.call.world
	switch {
	case s.Opus && s.Voice == Zeros:
		return OpusSpeech[len(OpusSpeech)-1]
	case s.Voice == Zeros:
		return append([]byte{mlowSpeech}, make([]byte, encodedZeros)...)
	case s.Payload != nil:
		return s.Payload(frame)
	case s.Opus:
		// The two sides take turns.
		return OpusSpeech[(frame+int(s.direction)*len(OpusSpeech)/2)%len(OpusSpeech)]
	}
	return append([]byte{mlowSpeech}, w.Bytes(w.between(59, 179))...)
}

// Picture is what a video encoder gives.
type Picture int

const (
	// Decodable has a key frame with SPS and PPS every 3 s, and on request.
	Decodable Picture = iota
	// OneKeyFrame has only the first, whoever asks.
	OneKeyFrame
	// NoKeyFrame lacks that too.
	NoKeyFrame
	// SetsOnce has SPS and PPS only with the first key frame.
	SetsOnce
	// NoSets never has them.
	NoSets
)

// StartVideo starts H.264 video at 15 frames a second and a low bit rate.
func (s *Sender) StartVideo() {
	const keyFrameFlag, payloadSize = 0x08, 1180
	var payloader codecs.H264Payloader
	next := 0
	s.run(videoSlot, &s.Video, func(video *stream, frame int) {
		switch {
		case s.Picture == NoKeyFrame, s.Picture == OneKeyFrame && frame > 0:
			next = max(1, next%len(pattern))
		case s.keyFrameWanted, next == len(pattern):
			next, s.keyFrameWanted = 0, false
		}
		units, flags := pattern[next], byte(0)
		if next++; next == 1 {
			flags = keyFrameFlag
			if s.Picture == NoSets || s.Picture == SetsOnce && frame > 0 {
				units = units[bytes.LastIndex(units, []byte{0, 0, 1}):]
			}
		}
		payloads := payloader.Payload(payloadSize, units)
		if s.WholeFrames {
			payloads = fragments(units[bytes.IndexByte(units, 1)+1:], payloadSize)
		}
		for i, payload := range payloads {
			// Frame flags (3), bandwidth (5), time offset (6), sequence (9).
			elements := slices.Concat([]byte{0x30, flags, 0x51, 0, 0, 0x61, 0, 0, 0x91}, u16(uint16(video.index)), []byte{0})
			s.sendRTP(video, i == len(payloads)-1, elements, payload)
		}
	})
}

// fragments sends one unit, as FU-A if it is large, without a look at what is inside.
func fragments(unit []byte, size int) (payloads [][]byte) {
	const fragmentType, first, last = 28, 0x80, 0x40
	if len(unit) <= size {
		return [][]byte{unit}
	}
	for part := range slices.Chunk(unit[1:], size-2) {
		payloads = append(payloads, append([]byte{unit[0]&0xe0 | fragmentType, unit[0] & 0x1f}, part...))
	}
	payloads[0][1] |= first
	payloads[len(payloads)-1][1] |= last
	return payloads
}
