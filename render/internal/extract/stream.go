package extract

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// playable has the extension of the file for each codec.
var playable = map[string]string{"opus": ".wav", "mlow": ".mlow", "h264": ".mp4"}

func streamName(s *correlate.Stream) string {
	return s.Dir.String() + "-" + strings.ReplaceAll(strings.ToLower(s.Kind()), " ", "-")
}

// isSSRC reports whether Options.Stream is a stream's SSRC, in decimal or after 0x.
func (j *job) isSSRC(s *correlate.Stream) bool {
	ssrc, err := strconv.ParseUint(j.Stream, 0, 32)
	return err == nil && uint32(ssrc) == s.SSRC
}

func (j *job) hasSSRC(call *correlate.Call) bool {
	return j.Stream != "" && call.Media != nil && slices.ContainsFunc(call.Media.Streams, j.isSSRC)
}

// isNamed reports whether Options.Stream is a stream's name. Of a pair, it is in the end that was asked for by number.
func (j *job) isNamed(call rules.Judged, s *correlate.Stream) bool {
	asked := func(c rules.Listed) bool { return c.Order == call.Call.Order }
	return strings.EqualFold(j.Stream, streamName(s)) && (call.Timeline.Both == nil || slices.ContainsFunc(j.named, asked))
}

// endName is "the caller" or "the callee" for one end of a pair, and else "".
func endName(call rules.Judged) string {
	if both := call.Timeline.Both; both != nil {
		return both.Name(both.Side(call.Timeline))
	}
	return ""
}

// chooseStream finds the one stream that was asked for, and its call.
func (j *job) chooseStream() (call rules.Judged, stream *correlate.Stream, err error) {
	var all, matching []string
	for _, judged := range j.calls {
		if judged.Call.Media == nil {
			continue
		}
		for _, s := range judged.Call.Media.Streams {
			label := fmt.Sprintf("%s (%d)", streamName(s), s.SSRC)
			if end := endName(judged); end != "" {
				label = end + "'s " + label
			}
			if all = append(all, label); !j.isSSRC(s) && !j.isNamed(judged, s) {
				continue
			}
			// With both ends in the trace, an SSRC is sent by one and received by the other.
			if stream == nil || stream.SSRC != s.SSRC {
				matching = append(matching, label)
			}
			if stream == nil || s.Dir == decode.Sent {
				call, stream = judged, s
			}
		}
	}
	switch {
	case len(all) == 0:
		err = fmt.Errorf("%s has no stream: %s", j.subject(), whyUnread(j.calls[0], decode.Sent))
	case j.Stream == "":
		err = fmt.Errorf("name a stream with --stream: %s has %s", j.subject(), strings.Join(all, ", "))
	case stream == nil:
		err = fmt.Errorf("%s has no stream %q; it has %s", j.subject(), j.Stream, strings.Join(all, ", "))
	case len(matching) > 1:
		err = fmt.Errorf("there are several such streams in %s; give the SSRC of one: %s", j.subject(), strings.Join(matching, ", "))
	}
	return call, stream, err
}

func whyUnread(call rules.Judged, dir decode.Direction) string {
	for _, what := range []timeline.Evidence{timeline.Packets, timeline.Headers, timeline.Payloads} {
		if reason := call.Coverage.Lacks(what, dir); reason != "" {
			return reason
		}
	}
	return "no audio or video of it has a good tag"
}

// record reads the trace again, and keeps the payloads of one stream.
func (j *job) record(ctx context.Context, call *correlate.Call, stream *correlate.Stream) (recording *decode.Recording, err error) {
	wanted := func(s *correlate.Stream) bool { return s.SSRC == stream.SSRC && s.Dir == stream.Dir }
	_, err = rules.Analyze(ctx, j.paths, rules.AnalyzeOptions{
		Input: j.Input, Call: call.ID,
		Record: func(c *correlate.Call, s *correlate.Stream) bool { return c.ID == call.ID && wanted(s) },
		Each: func(again rules.Judged) error {
			for i := 0; again.Call.Order == call.Order && again.Call.Media != nil && i < len(again.Call.Media.Streams); i++ {
				if s := again.Call.Media.Streams[i]; wanted(s) && s.Content != nil {
					recording = s.Content.Recording
				}
			}
			return nil
		},
	})
	if err == nil && recording == nil {
		err = errors.New("a stored trace holds no sound or picture; extract the stream from the capture")
	}
	return recording, err
}

func (j *job) writeStream(ctx context.Context, output, extension string) error {
	call, stream, err := j.chooseStream()
	if err != nil {
		return err
	}
	name := fmt.Sprintf("the %s %s", stream.Dir, stream.Kind())
	if end := endName(call); end != "" {
		name = fmt.Sprintf("%s's %s %s", end, stream.Dir, stream.Kind())
	}
	switch {
	case stream.Content == nil:
		return fmt.Errorf("%s cannot be decrypted: %s", name, whyUnread(call, stream.Dir))
	case stream.Content.Garbled():
		return fmt.Errorf("%s decrypts to noise; see calltrace rules payload-garbled", name)
	}
	recording, err := j.record(ctx, call.Call, stream)
	if err != nil {
		return err
	}
	codec, audio := stream.Codec(), decode.Opus
	switch fits := playable[codec]; {
	case fits == extension:
	case extension == ".wav" && codec == "mlow" && recording.IsCELT():
		audio = decode.MLow
	case extension == ".wav" && codec == "mlow":
		return fmt.Errorf("%s is MLow, which calltrace cannot decode; write a .mlow, which meowcaller's examples/mlow decodes", name)
	case fits != "":
		return fmt.Errorf("%s is %s; write a %s", name, model.CodecName(codec), fits)
	case (stream.Content.Video != nil) != (extension == ".mp4"):
		return fmt.Errorf("%s does not fit a %s", name, extension)
	default:
		j.Warnings = append(j.Warnings, "the codec of "+name+" is unknown, and is taken from the name of the file")
	}
	return replace(ctx, output, ownerOnly, func(file *os.File) error {
		var written decode.Written
		switch extension {
		case ".wav":
			written, err = recording.WriteWAV(file, audio)
		case ".mp4":
			written, err = recording.WriteMP4(file)
		default:
			written, err = recording.WriteMLow(file)
		}
		if err != nil {
			return fmt.Errorf("%s cannot be written: %w", name, err)
		}
		j.warnOfGaps(stream, recording, written)
		j.Summary = fmt.Sprintf("%s: %s of %s, %s in %s", output, name, strings.TrimPrefix(j.subject(), bothEndsOf), timeline.Count(written.Frames, "frame"), timeline.Span(written.Duration))
		return nil
	})
}

func (j *job) warnOfGaps(stream *correlate.Stream, recording *decode.Recording, written decode.Written) {
	if missing := stream.Count - stream.Duplicates + stream.Lost - stream.Content.Count; missing > 0 {
		j.Warnings = append(j.Warnings, "the file lacks "+timeline.Count(missing, "packet")+": lost, or with no good tag")
	}
	if written.Skipped > 0 {
		j.Warnings = append(j.Warnings, "the file lacks "+timeline.Count(written.Skipped, "frame")+" that no decoder could use")
	}
	if recording.Full {
		j.Warnings = append(j.Warnings, "the file holds only the first 512 MiB of the stream")
	}
	if video := stream.Content.Video; video != nil && video.Rotation != 0 {
		j.Warnings = append(j.Warnings, fmt.Sprintf("the sender asks for the picture to be turned %d° clockwise, and the file has it as it was encoded", video.Rotation))
	}
}
