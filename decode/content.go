package decode

import (
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/payload"
	"github.com/calltrace/calltrace/decode/internal/playback"
)

// The audio codecs.
const (
	MLow = event.MLow
	Opus = event.Opus
)

// The kinds of Voice.
const (
	Silence      = event.Silence
	ComfortNoise = event.ComfortNoise
	Speech       = event.Speech
)

// The mistakes that garble a payload, besides PeerID.
const (
	ShiftedSalt  = event.ShiftedSalt // the salt is in bytes 2 to 15 of the IV
	NotEncrypted = event.NotEncrypted
)

// The payload types that say which audio codec they hold.
const (
	OpusType      = event.OpusType
	RedundantType = event.RedundantType // MLow, with older frames
)

// Content is what a decrypted packet holds, without its sound or picture. It is reused, as its Event is.
//
//	struct {
//		// Size is that of the payload, without padding and SFrame.
//		Size   int
//		SFrame bool
//		// NewLead says that no earlier payload of the stream began with this one's first byte.
//		NewLead bool
//		// Mistake is the wrong way of encrypting under which a garbled stream reads well.
//		Mistake Mistake
//
//		// Audio has the payload read as each codec, since one packet cannot say which it is.
//		Audio [2]AudioReading
//		Video VideoReading
//
//		// SenderTime is the middle of a sender report's NTP time, which report blocks echo.
//		SenderTime uint32
//		Blocks     []ReportBlock
//		// KeyFrameRequests lists the SSRCs that a PLI or FIR names.
//		KeyFrameRequests []uint32
//	}
type Content = event.Content

// An AudioCodec is one of the two that a call can use. It can index an array.
//
//	func String() string
type AudioCodec = event.AudioCodec

// Voice is what a frame's encoder made of its input. It can index an array.
type Voice = event.Voice

// An AudioReading is a payload as one codec would take it.
//
//	struct {
//		// Duration is 0 if the payload cannot be of this codec.
//		Duration time.Duration
//		Voice    Voice
//		// Audible is a matter of size for MLow. For Opus, it is known only of payloads that were decoded.
//		Audible bool
//		// Packed counts the MLow frames of a payload that has several. LowRate marks MLow's low-rate mode.
//		Packed  int
//		LowRate bool
//	}
type AudioReading = event.AudioReading

// A VideoReading says which parts of an H.264 frame are in a payload, in whole or in part.
//
//	struct {
//		// Slice is any part of a picture, and Key one of an IDR picture.
//		Slice, Key, SPS, PPS bool
//		// Width and Height come with an SPS.
//		Width, Height int
//		// Turns is how many quarter turns clockwise the receiver is to give the picture.
//		Turns int
//	}
type VideoReading = event.VideoReading

// A ReportBlock is a receiver's account of one stream (RFC 3550, 6.4.1).
//
//	struct {
//		SSRC uint32
//		// Lost is the total so far, which duplicates can make negative.
//		Lost int
//		// Highest is the extended sequence number, and Jitter is in the stream's timestamp units.
//		Highest, Jitter uint32
//		// Echo is the SenderTime of the last report that came in, Delay ago.
//		Echo  uint32
//		Delay time.Duration
//	}
type ReportBlock = event.ReportBlock

// A PayloadReader reads the packets of one stream, once their tags have verified. It is plumbing between calltrace's own packages.
//
//	struct {
//		// Receivers lists the ids that the stream may be sent to.
//		Receivers func() []string
//		// Listen has audio decoded as Opus, to learn whether it is audible.
//		Listen bool
//		// contains filtered or unexported fields
//	}
//
//	// Payload returns all of the payload that was read last.
//	func Payload() []byte
//
//	// ReadRTCP sets the Content of a packet of reports.
//	func ReadRTCP(keys *srtp.Keys, packet *event.Packet)
//
//	// ReadRTP sets the Content of a packet of audio or video, given how often its sequence number has wrapped.
//	func ReadRTP(keys *srtp.Keys, packet *event.Packet, rollover uint32, tagLength int)
type PayloadReader = payload.Reader

// A Recording holds the decrypted payloads of one stream. The zero value is empty.
//
//	struct {
//		// Full says that the stream outgrew 512 MiB, and that the rest of it is missing.
//		Full bool
//		// contains filtered or unexported fields
//	}
//
//	// Add copies a payload.
//	func Add(ev *event.Event, index int64, payload []byte)
//
//	// IsCELT reports whether an MLow stream is all CELT frames, which an Opus decoder can take, and comfort noise.
//	func IsCELT() bool
//
//	// WriteMLow writes the frames for meowcaller's decoder: "MLW1", then each after its length.
//	func WriteMLow(out io.Writer) (written Written, err error)
//
//	// WriteMP4 writes H.264 as it is, from the first key frame that a player can decode.
//	func WriteMP4(out io.Writer) (written Written, err error)
//
//	// WriteWAV decodes Opus, or MLow that IsCELT, to 16 kHz mono from the first packet on.
//	func WriteWAV(out io.Writer, codec event.AudioCodec) (Written, error)
type Recording = playback.Recording

// Written says what a file holds.
//
//	struct {
//		Duration time.Duration
//		// Frames are those in the file. Skipped are those that were damaged or could not be decoded.
//		Frames, Skipped int
//	}
type Written = playback.Written
