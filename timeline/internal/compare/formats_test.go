package compare

import (
	"slices"
	"testing"
	"time"
)

func TestFormats(t *testing.T) {
	audio := func(sent bool, codec string, ms time.Duration) Stream {
		return Stream{Sent: sent, Kind: "audio", Codec: codec, Frame: ms * time.Millisecond}
	}
	video := func(sent bool, width, height int) Stream {
		return Stream{Sent: sent, Kind: "video", Codec: "H.264", Width: width, Height: height}
	}
	for name, test := range map[string]struct {
		before, after Stream
		want          []string
	}{
		"same":              {audio(true, "MLow", 60), audio(true, "MLow", 60), nil},
		"old has no key":    {audio(true, "", 0), audio(true, "MLow", 60), nil},
		"new has no key":    {audio(true, "MLow", 60), audio(true, "", 0), nil},
		"the peer's camera": {video(false, 320, 240), video(false, 640, 480), nil},
		"picture":           {video(true, 320, 240), video(true, 640, 480), []string{"client: The picture size of the video sent changed from 320x240 to 640x480."}},
		"the peer's codec":  {audio(false, "MLow", 60), audio(false, "Opus", 20), []string{"others: The codec of the audio received changed from MLow to Opus."}},
		"codec and frame": {audio(true, "MLow", 60), audio(true, "Opus", 20), []string{
			"client: The codec of the audio sent changed from MLow to Opus.", "client: The frame duration of the audio sent changed from 60 ms to 20 ms.",
		}},
	} {
		build := func(s Stream) Build {
			return Build{Runs: []Run{{Direction: "outgoing", Media: "audio", Outcome: "answered", Streams: []Stream{s}}}}
		}
		var got []string
		for _, change := range Builds(build(test.before), build(test.after), Thresholds{}).Pairs[0].Changes {
			got = append(got, change.By+": "+change.Text)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
