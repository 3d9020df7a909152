package html

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// notableSilence is the shortest time without packets that a plot points out.
const notableSilence model.Millis = 2000

// The least that the top of a plot stands for, so that noise looks like noise.
const (
	leastRate   = 10
	leastLoss   = 25
	leastJitter = 20
)

// A track is the plots of one stream, or the place where one is missing.
type track struct {
	Direction, Title, About, From string
	Rate, Loss, Jitter            *curve
	// Inferred is when media seems to have flowed, where packets stay encrypted.
	Inferred *band
	Silences []band
	// Format names the codec. Speaks says that Speech is known, though there may be none.
	Format           string
	Speaks           bool
	Speech, Requests []band
	KeyFrames        *curve
}

// A curve is an SVG path in a box of 100 by 100, whose top stands for Top.
type curve struct {
	Path string
	Top  float64
}

func (p *plots) addDirection(call *model.Call, direction string) {
	var kinds []string
	for _, s := range call.Streams {
		if s.Direction != direction {
			continue
		}
		if kinds = append(kinds, s.Kind); len(kinds) > maxPlots {
			p.Omitted++
		} else {
			p.Tracks = append(p.Tracks, p.stream(call, s))
		}
	}
	if len(kinds) == 0 {
		p.Tracks = append(p.Tracks, p.withoutStream(call, direction))
		return
	}
	for _, kind := range []string{"audio", "video"} {
		if !slices.Contains(kinds, kind) && slices.ContainsFunc(call.Streams, func(s model.Stream) bool { return s.Kind == kind }) {
			p.Tracks = append(p.Tracks, p.empty(direction, kind, "no "+kind+" "+direction))
		}
	}
}

func (p *plots) empty(direction, kind, label string) track {
	return track{Direction: direction, Title: direction + " " + kind, About: "no stream", Silences: []band{p.axis.band(p.axis.start, p.axis.end, label)}}
}

// withoutStream shows what can be inferred of a direction, or else that it is empty.
func (p *plots) withoutStream(call *model.Call, direction string) track {
	for _, event := range call.Events {
		if event.Kind == "rtp" && event.Name == timeline.StepMedia && event.Direction == direction && event.Offset != nil && event.Until != nil {
			return track{
				Direction: direction, Title: direction + " media", About: "about " + timeline.Count(event.Count, "packet"),
				Inferred: model.Some(p.axis.band(*event.Offset, *event.Until, "inferred from encrypted records")),
				Silences: p.silence(nil, *event.Until, p.talkEnd(call)),
			}
		}
	}
	if call.Hides(model.NotShownHeaders) {
		return p.empty(direction, "media", "nothing "+direction+" looks like media (inferred)")
	}
	return p.empty(direction, "media", "no media "+direction)
}

// talkEnd is how long media could have gone on.
func (p *plots) talkEnd(call *model.Call) model.Millis {
	if end := callEnd(call); end > 0 {
		return end
	}
	return p.axis.end
}

func (p *plots) silence(list []band, from, to model.Millis) []band {
	if to-from < notableSilence {
		return list
	}
	return append(list, p.noneFor(from, to))
}

func (p *plots) noneFor(from, to model.Millis) band {
	return p.axis.band(from, to, "none for "+timeline.Span((to-from).Duration()))
}

func (p *plots) stream(call *model.Call, s model.Stream) track {
	t := track{Direction: s.Direction, Title: s.Direction + " " + s.Kind, About: timeline.Count(s.Packets, "packet")}
	if s.Direction == "received" {
		t.From = sender(call, s)
	}
	if !plottable(s) {
		return t
	}
	// Streams of a kind share a scale, so that the two directions can be compared.
	top := float64(leastRate)
	for _, other := range call.Streams[:min(len(call.Streams), 4*maxPlots)] {
		if other.Kind == s.Kind && plottable(other) {
			top = max(top, slices.Max(rates(other)))
		}
	}
	t.Rate = p.curve(s, rates(s), top)
	p.addContent(&t, call, s)
	quiet := s.Start
	for i, packets := range s.Series.Packets {
		if from, to := sampleSpan(s, i); packets > 0 {
			t.Silences, quiet = p.silence(t.Silences, quiet, from), to
		}
	}
	t.Silences = p.silence(t.Silences, s.End, p.talkEnd(call))
	if s.Reconstructed {
		return t
	}
	loss, jitter := make([]float64, len(s.Series.Lost)), make([]float64, len(s.Series.Lost))
	for i, lost := range s.Series.Lost {
		loss[i], jitter[i] = 100*float64(lost)/float64(max(1, lost+s.Series.Packets[i])), float64(s.Series.Jitter[i])
	}
	t.Loss, t.Jitter = p.curve(s, loss, leastLoss), p.curve(s, jitter, leastJitter)
	return t
}

// plottable reports whether a stream has a whole history, which one from a saved report may not.
func plottable(s model.Stream) bool {
	h := s.Series
	return h != nil && h.Period > 0 && len(h.Packets) > 0 && len(h.Lost) == len(h.Packets) && len(h.Jitter) == len(h.Packets)
}

// sampleSpan is the stretch that a sample covers. The last ends with the stream's last packet.
func sampleSpan(s model.Stream, i int) (from, to model.Millis) {
	from = s.Start + model.Millis(i)*s.Series.Period
	return from, max(from, min(from+s.Series.Period, s.End))
}

// rates gives packets a second. The last sample covers only part of a period, and would look like
// a drop or a burst, so it is taken together with the one before.
func rates(s model.Stream) []float64 {
	packets := s.Series.Packets
	values := make([]float64, len(packets))
	for i, n := range packets {
		values[i] = 1000 * float64(n) / float64(s.Series.Period)
	}
	last := len(packets) - 1
	from, to := sampleSpan(s, last)
	if last > 0 && packets[last-1] > 0 {
		values[last] = 1000 * float64(packets[last-1]+packets[last]) / float64(s.Series.Period+to-from)
	} else if to-from >= s.Series.Period/5 {
		values[last] = 1000 * float64(max(1, packets[last]-1)) / float64(to-from)
	}
	return values
}

// curve draws values as steps, under a round top of at least least.
func (p *plots) curve(s model.Stream, values []float64, least float64) *curve {
	// A stream of one packet must still be seen.
	const narrowest = 0.2
	c := &curve{Top: roundUp(max(least, slices.Max(values)))}
	var path strings.Builder
	fmt.Fprintf(&path, "M%s 100", number(p.axis.x(s.Start)))
	y := func(i int) int { return 100 - int(math.Ceil(100*values[i]/c.Top)) }
	for i := range values {
		if i == len(values)-1 || y(i) != y(i+1) {
			from, to := sampleSpan(s, i)
			fmt.Fprintf(&path, "V%dH%s", y(i), number(max(p.axis.x(to), p.axis.x(from)+narrowest)))
		}
	}
	c.Path = path.String() + "V100"
	return c
}

// roundUp returns the next number that suits the end of a scale.
func roundUp(value float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(value))))
	for _, factor := range []float64{1, 1.5, 2, 2.5, 3, 4, 5, 6, 8} {
		if value <= factor*power {
			return factor * power
		}
	}
	return 10 * power
}
