package event

import "time"

// The payload types whose payloads are read.
const (
	H264Type = 97
	// OpusType is always Opus, AudioType is MLow or Opus, and RedundantType is MLow with older frames.
	OpusType      = 111
	AudioType     = 120
	RedundantType = 121
)

// Content is what a decrypted packet holds, without its sound or picture. It is reused, as its Event is.
type Content struct {
	// Size is that of the payload, without padding and SFrame.
	Size   int
	SFrame bool
	// NewLead says that no earlier payload of the stream began with this one's first byte.
	NewLead bool
	// Mistake is the wrong way of encrypting under which a garbled stream reads well.
	Mistake Mistake

	// Audio has the payload read as each codec, since one packet cannot say which it is.
	Audio [2]AudioReading
	Video VideoReading

	// SenderTime is the middle of a sender report's NTP time, which report blocks echo.
	SenderTime uint32
	Blocks     []ReportBlock
	// KeyFrameRequests lists the SSRCs that a PLI or FIR names.
	KeyFrameRequests []uint32
}

// An AudioCodec is one of the two that a call can use. It can index an array.
type AudioCodec uint8

// The audio codecs.
const (
	MLow AudioCodec = iota
	Opus
)

func (c AudioCodec) String() string {
	if c == MLow {
		return "MLow"
	}
	return "Opus"
}

// Voice is what a frame's encoder made of its input. It can index an array.
type Voice uint8

// The kinds of Voice.
const (
	Silence Voice = iota
	// ComfortNoise is also the background that an encoder sends when nobody speaks.
	ComfortNoise
	Speech
)

// An AudioReading is a payload as one codec would take it.
type AudioReading struct {
	// Duration is 0 if the payload cannot be of this codec.
	Duration time.Duration
	Voice    Voice
	// Audible is a matter of size for MLow. For Opus, it is known only of payloads that were decoded.
	Audible bool
	// Packed counts the MLow frames of a payload that has several. LowRate marks MLow's low-rate mode.
	Packed  int
	LowRate bool
}

// A VideoReading says which parts of an H.264 frame are in a payload, in whole or in part.
type VideoReading struct {
	// Slice is any part of a picture, and Key one of an IDR picture.
	Slice, Key, SPS, PPS bool
	// Width and Height come with an SPS.
	Width, Height int
	// Turns is how many quarter turns clockwise the receiver is to give the picture.
	Turns int
}

// A ReportBlock is a receiver's account of one stream (RFC 3550, 6.4.1).
type ReportBlock struct {
	SSRC uint32
	// Lost is the total so far, which duplicates can make negative.
	Lost int
	// Highest is the extended sequence number, and Jitter is in the stream's timestamp units.
	Highest, Jitter uint32
	// Echo is the SenderTime of the last report that came in, Delay ago.
	Echo  uint32
	Delay time.Duration
}
