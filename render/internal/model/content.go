package model

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// Content is what a stream's payloads hold. Without the call key it is empty, but for an unknown Codec.
type Content struct {
	// Codec is "mlow", "opus", "h264" or "unknown".
	Codec string `json:"codec"`
	// Decrypted counts the packets that were read, and SFrame those of them with that second layer.
	Decrypted int  `json:"decrypted,omitempty"`
	SFrame    int  `json:"sframe,omitempty"`
	Garbled   bool `json:"garbled,omitempty"`
	// TimestampStep is the usual one between two audio packets.
	TimestampStep int `json:"timestamp_step,omitempty"`
	// Sound is there for audio of a known codec, and Picture for H.264.
	*Sound
	*Picture
}

// Sound describes an audio stream.
type Sound struct {
	Frame        Millis `json:"frame_ms"`
	Speech       Millis `json:"speech_ms"`
	ComfortNoise Millis `json:"comfort_noise_ms"`
	Silence      Millis `json:"silence_ms"`
	// Packed counts the MLow packets with several frames, and LowRate those in the low-rate mode.
	Packed  int `json:"packed,omitempty"`
	LowRate int `json:"low_rate,omitempty"`
}

// Picture describes a video stream.
type Picture struct {
	Frames    int `json:"frames"`
	KeyFrames int `json:"key_frames"`
	// Width and Height are the last ones, or 0 without an SPS. Resizes counts their changes.
	Width     int     `json:"width"`
	Height    int     `json:"height"`
	Resizes   int     `json:"resizes,omitempty"`
	FrameRate float64 `json:"frames_per_second"`
	SPS       bool    `json:"sps"`
	PPS       bool    `json:"pps"`
	// Rotation is how far clockwise the receiver is to turn the picture, in degrees.
	Rotation int `json:"rotation"`
}

// A PeerReport is what the peer's report blocks say of a sent stream, from the first to the last.
type PeerReport struct {
	Reports   int     `json:"reports"`
	Expected  int     `json:"expected"`
	Lost      int     `json:"lost"`
	Jitter    Millis  `json:"jitter_ms"`
	RoundTrip *Millis `json:"round_trip_ms,omitempty"`
}

// A Clip is a stream as a file that a browser plays, or the reason why there is none.
type Clip struct {
	MediaType string
	Data      []byte
	WhyNot    string
}

func content(stream *Stream, source *correlate.Stream) {
	stream.Codec, stream.KeyFrameRequests = source.Codec(), len(source.Requests)
	if r := source.Reception(); r != nil {
		stream.Peer = &PeerReport{Reports: r.Count, Expected: r.Expected, Lost: r.Lost, Jitter: ToMillis(r.Jitter())}
		if trip := r.RoundTrip(); trip > 0 {
			stream.Peer.RoundTrip = Some(ToMillis(trip))
		}
	}
	c := source.Content
	if c == nil {
		return
	}
	stream.Decrypted, stream.SFrame, stream.Garbled = c.Count, c.SFrame, c.Garbled()
	switch v := c.Video; {
	case stream.Garbled:
	case c.Audio != nil:
		sound(stream, source)
	case v.Frames > 0:
		stream.Picture = &Picture{v.Frames, v.KeyFrames.Count, v.Width, v.Height, v.Resizes, math.Round(10*v.FrameRate()) / 10, v.SPS, v.PPS, v.Rotation}
		for i := 0; stream.Series != nil && i < len(source.Samples); i++ {
			stream.Series.KeyFrames = append(stream.Series.KeyFrames, source.Samples[i].KeyFrames)
		}
	}
}

func sound(stream *Stream, source *correlate.Stream) {
	audio := source.Content.Audio
	stream.TimestampStep, _ = audio.Step()
	codec, known := audio.Codec()
	if !known {
		return
	}
	heard := &audio.As[codec]
	stream.Sound = &Sound{
		ToMillis(heard.Frame()), ToMillis(heard.Time[decode.Speech]), ToMillis(heard.Time[decode.ComfortNoise]), ToMillis(heard.Time[decode.Silence]),
		heard.Packed, heard.LowRate,
	}
	for i := 0; stream.Series != nil && i < len(source.Samples); i++ {
		stream.Series.Speech = append(stream.Series.Speech, ToMillis(source.Samples[i].Speech[codec]))
	}
}

// CodecName spells a Codec for a reader.
func CodecName(codec string) string {
	return map[string]string{"mlow": "MLow", "opus": "Opus", "h264": "H.264"}[codec]
}

// Format is the codec with its frame duration or picture size, or "" if that is not known.
func (c *Content) Format() string {
	switch {
	case c.Sound != nil:
		return fmt.Sprintf("%s, %g ms", CodecName(c.Codec), c.Frame)
	case c.Picture != nil && c.Width > 0:
		return fmt.Sprintf("%s, %dx%d", CodecName(c.Codec), c.Width, c.Height)
	}
	return CodecName(c.Codec)
}

// Holds words what a stream's payloads hold, or is "" if they were not read.
func (s *Stream) Holds() string {
	var parts []string
	add := func(wanted bool, format string, args ...any) {
		if wanted {
			parts = append(parts, fmt.Sprintf(format, args...))
		}
	}
	switch {
	case s.Decrypted == 0:
		return ""
	case s.Garbled:
		return "noise: the payloads are garbled"
	case s.Sound != nil:
		add(s.Speech > 0, "%s of speech", Span(&s.Speech))
		add(s.ComfortNoise > 0, "%s of comfort noise", Span(&s.ComfortNoise))
		add(s.Silence > 0, "%s of silence", Span(&s.Silence))
		add(s.Packed > 0, "%s of several frames", timeline.Count(s.Packed, "packet"))
		add(s.LowRate > 0, "%d at the low rate", s.LowRate)
	case s.Picture != nil:
		add(s.FrameRate == 0, "%s", timeline.Count(s.Frames, "frame"))
		add(s.FrameRate > 0, "%d frames at %g a second", s.Frames, s.FrameRate)
		add(true, "%s", timeline.Count(s.KeyFrames, "key frame"))
		add(!s.SPS, "no SPS")
		add(!s.PPS, "no PPS")
		add(s.Resizes > 0, "%s of size", timeline.Count(s.Resizes, "change"))
		add(s.Rotation != 0, "turned by %d°", s.Rotation)
	default:
		add(true, "unknown codec")
		add(s.TimestampStep != 0, "timestamp step %d", s.TimestampStep)
	}
	add(s.SFrame > 0, "in SFrame")
	return strings.TrimPrefix(s.Format()+": ", ": ") + strings.Join(parts, ", ")
}

// PeerSays words the peer's reports on a sent stream, or is "" if there are none.
func (s *Stream) PeerSays() string {
	r := s.Peer
	if r == nil {
		return ""
	}
	text := "jitter " + Span(&r.Jitter)
	if r.Expected > 0 {
		text = fmt.Sprintf("%d of %d lost, %s", r.Lost, r.Expected, text)
	}
	if r.RoundTrip != nil {
		text += ", round trip " + Span(r.RoundTrip)
	}
	return text
}

// Embed gives each stream that was recorded its Clip. The call is the one that Build made of t.
func Embed(call *Call, t *timeline.Timeline) {
	for i := range call.Streams {
		if source := t.Call.Media.Streams[i]; source.Content != nil && source.Content.Recording != nil {
			call.Streams[i].Clip = clipOf(source)
		}
	}
}

func clipOf(source *correlate.Stream) *Clip {
	// This much sound is 19 MB of WAV.
	const longest = 10 * time.Minute
	recording, codec := source.Content.Recording, source.Codec()
	var file bytes.Buffer
	var err error
	clip := &Clip{MediaType: "audio/wav"}
	switch {
	case source.Last.Time.Sub(source.First.Time) > longest:
		return &Clip{WhyNot: "it is longer than 10 minutes; use calltrace extract --stream"}
	case codec == "h264":
		clip.MediaType = "video/mp4"
		_, err = recording.WriteMP4(&file)
	case codec == "opus":
		_, err = recording.WriteWAV(&file, decode.Opus)
	case codec == "mlow" && recording.IsCELT():
		_, err = recording.WriteWAV(&file, decode.MLow)
	case codec == "mlow":
		return &Clip{WhyNot: "calltrace has no MLow decoder; calltrace extract --stream writes a .mlow for meowcaller's"}
	default:
		return &Clip{WhyNot: "its codec is unknown"}
	}
	if err != nil {
		return &Clip{WhyNot: err.Error()}
	}
	clip.Data = file.Bytes()
	return clip
}
