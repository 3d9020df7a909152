package compare

import (
	"fmt"
	"slices"
	"strings"
)

// compareFormats reports a codec, frame duration or picture size that the old build never had.
// What the peer sends counts for the codec alone, which the two sides agree on.
func (p *pool) compareFormats() (changes []Change) {
	for _, what := range []struct {
		label, kind string
		sent        bool
		of          func(Stream) string
	}{
		{"codec of the audio sent", "audio", true, func(s Stream) string { return s.Codec }},
		{"codec of the audio received", "audio", false, func(s Stream) string { return s.Codec }},
		{"frame duration of the audio sent", "audio", true, frameDuration},
		{"picture size of the video sent", "video", true, pictureSize},
	} {
		values := func(runs []*run) (list []string) {
			for _, r := range runs {
				for _, s := range r.Streams {
					if value := what.of(s); s.Sent == what.sent && s.Kind == what.kind && value != "" && !slices.Contains(list, value) {
						list = append(list, value)
					}
				}
			}
			return list
		}
		olds, news := values(p.old), values(p.new)
		if extra := without(news, olds); len(olds) > 0 && extra != "" {
			change := Change{Kind: "format", Status: changed, By: byOthers, Verdict: changed}
			if change.Text = fmt.Sprintf("The %s changed from %s to %s.", what.label, strings.Join(olds, ", "), extra); what.sent {
				change.By = byClient
			}
			changes = append(changes, change)
		}
	}
	return changes
}

func frameDuration(s Stream) string {
	if s.Frame == 0 {
		return ""
	}
	return fmt.Sprintf("%g ms", millis(s.Frame))
}

func pictureSize(s Stream) string {
	if s.Width == 0 {
		return ""
	}
	return fmt.Sprintf("%dx%d", s.Width, s.Height)
}
