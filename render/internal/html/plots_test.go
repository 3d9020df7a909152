package html

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/render/internal/model"
)

// told lists each track with what its plot says in words.
func told(p *plots) string {
	if p == nil {
		return "no plots"
	}
	var tracks []string
	for _, t := range p.Tracks {
		text := t.Title
		if t.Inferred != nil {
			text += " (inferred)"
		}
		for _, silence := range t.Silences {
			text += ": " + silence.Label
		}
		tracks = append(tracks, text)
	}
	return strings.Join(tracks, "; ")
}

func TestPlotsTellWhereMediaIsMissing(t *testing.T) {
	for name, want := range map[string]string{
		"healthy.pcapng":       "sent audio; received audio",
		"one-way-audio.pcapng": "sent audio; received audio: none for 8.6 s",
		"unkeyed.pcap":         "sent audio; received media: no media received",
		"unkeyed.log":          "no plots",
		"never-rings.pcapng":   "no plots",
	} {
		if got := told(plotsOf(sample(t, name))); got != want {
			t.Errorf("%s: %q, want %q", name, got, want)
		}
	}
}

func TestPlotsOfMissingAndInferredStreams(t *testing.T) {
	oneWayVideo := sample(t, "video.pcapng")
	oneWayVideo.Streams = slices.DeleteFunc(oneWayVideo.Streams, func(s model.Stream) bool { return s.Direction == "received" && s.Kind != "audio" })
	if got := told(plotsOf(oneWayVideo)); !strings.HasSuffix(got, "received audio; received video: no video received") {
		t.Errorf("one-way video: %q", got)
	}
	sealed := &model.Call{
		Timed: true, Outcome: "answered", NotShown: []string{model.NotShownHeaders},
		Events: []model.Event{{Kind: "rtp", Name: "media", Direction: "sent", Offset: model.Some(model.Millis(500)), Until: model.Some(model.Millis(9000))}},
	}
	if got, want := told(plotsOf(sealed)), "sent media (inferred); received media: nothing received looks like media (inferred)"; got != want {
		t.Errorf("sealed: %q, want %q", got, want)
	}
}

func TestKeepalivesShowWhereTheyStop(t *testing.T) {
	if k := plotsOf(sample(t, "drops.pcapng")).Keepalives; len(k) != 1 || k[0].Stopped == nil || k[0].Stopped.Label != "none for 11.6 s" {
		t.Errorf("drops: %+v", k)
	}
	// Of a long call only the first times are kept, which must not look like a stop.
	long := sample(t, "one-way-audio.pcapng")
	long.Relays[0].Keepalives = long.Relays[0].Keepalives[:2]
	if k := plotsOf(long).Keepalives; len(k) != 1 || k[0].Stopped != nil || k[0].Rest == nil {
		t.Errorf("long call: %+v", k)
	}
}

func TestMarks(t *testing.T) {
	var labels []string
	for _, m := range plotsOf(sample(t, "drops.pcapng")).Marks {
		labels = append(labels, m.Label)
	}
	if want := []string{"accept", "✖ keepalive-gap", "✖ media-stalled", "terminate"}; !slices.Equal(labels, want) {
		t.Errorf("marks = %q, want %q", labels, want)
	}
	terminate := func(at model.Millis) model.Event { return model.Event{Tag: "call", Action: "terminate", Offset: &at} }
	fanIn := &model.Call{Phases: []model.Phase{{End: 9000}}, Events: []model.Event{terminate(2000), terminate(9000), terminate(9100)}}
	if marks := marksOf(fanIn); len(marks) != 1 || marks[0].at != 9000 {
		t.Errorf("marks = %+v, want only the terminate that ends the call", marks)
	}
	near := []mark{{at: 100, Label: "first"}, {at: 110, Label: "second"}, {at: 990, Label: "last"}}
	axis{end: 1000}.place(near)
	if near[0].Y == near[1].Y || near[2].Y != near[0].Y || !near[2].Before {
		t.Errorf("labels cover each other or leave the plot: %+v", near)
	}
}

func TestSteadyStreamEndsAtItsRate(t *testing.T) {
	// 50 packets a second, the last of them alone in its sample.
	s := model.Stream{End: 1000, Series: &model.Series{Period: 500, Packets: []int{25, 25, 1}}}
	if got, want := rates(s), []float64{50, 50, 52}; !slices.Equal(got, want) {
		t.Errorf("rates = %v, want %v", got, want)
	}
}

func TestBrokenHistoryIsNotPlotted(t *testing.T) {
	call := sample(t, "healthy.pcapng")
	call.Streams[0].Series.Jitter = nil
	if tracks := plotsOf(call).Tracks; tracks[0].Rate != nil || tracks[1].Rate == nil {
		t.Errorf("tracks = %+v, want only the second plotted", tracks)
	}
}

func TestTicksFitAnyLength(t *testing.T) {
	for _, length := range []time.Duration{time.Second, 47 * time.Second, 3 * time.Hour, 200 * 365 * 24 * time.Hour} {
		if n := len(axis{start: -20, end: model.ToMillis(length)}.ticks()); n < 3 || n > maxTicks+1 {
			t.Errorf("%v has %d ticks", length, n)
		}
	}
}
