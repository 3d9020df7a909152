package html

import (
	"encoding/base64"
	"fmt"
	"html/template"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// addContent draws when a stream had speech, or its key frames and the requests for them.
func (p *plots) addContent(t *track, call *model.Call, s model.Stream) {
	t.Format = s.Format()
	switch history := s.Series; {
	case len(history.Speech) == len(history.Packets):
		t.Speaks, t.Speech = true, p.speech(s)
	case len(history.KeyFrames) == len(history.Packets):
		var path strings.Builder
		for i, count := range history.KeyFrames {
			if from, to := sampleSpan(s, i); count > 0 {
				fmt.Fprintf(&path, "M%s 10v80", number(p.axis.x((from+to)/2)))
			}
		}
		t.KeyFrames = &curve{Path: path.String()}
		for _, event := range call.Events {
			if event.Name == timeline.StepKeyFrameRequest && event.Direction != s.Direction && event.Offset != nil {
				t.Requests = append(t.Requests, p.requests(event))
			}
		}
	}
}

func (p *plots) requests(event model.Event) band {
	if event.Until == nil || event.Count < 2 {
		return p.axis.band(*event.Offset, *event.Offset, "a request for a key frame")
	}
	return p.axis.band(*event.Offset, *event.Until, fmt.Sprintf("%d requests for a key frame", event.Count))
}

// speech joins the samples of which a third or more is speech.
func (p *plots) speech(s model.Stream) (bands []band) {
	var start model.Millis
	speaks := func(i int) bool {
		if i < 0 || i == len(s.Series.Speech) {
			return false
		}
		from, to := sampleSpan(s, i)
		return 3*s.Series.Speech[i] > to-from
	}
	for i := range s.Series.Speech {
		from, to := sampleSpan(s, i)
		if !speaks(i - 1) {
			start = from
		}
		if speaks(i) && !speaks(i+1) {
			bands = append(bands, p.axis.band(start, to, "speech"))
		}
	}
	return bands
}

// A player plays one stream, or says why it cannot.
type player struct {
	Title, From, WhyNot string
	Video               bool
	// Source is the whole src attribute: the template would spell out each + of the data.
	Source template.HTMLAttr
}

func playersOf(call *model.Call) (players []player) {
	for _, s := range call.Streams {
		if s.Clip == nil {
			continue
		}
		view := player{Title: s.Direction + " " + s.Kind, WhyNot: s.Clip.WhyNot, Video: s.Picture != nil}
		if s.Direction == "received" {
			view.From = sender(call, s)
		}
		view.Source = template.HTMLAttr(`src="data:` + s.Clip.MediaType + ";base64," + base64.StdEncoding.EncodeToString(s.Clip.Data) + `"`)
		players = append(players, view)
	}
	return players
}
