package extract

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/survey"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

func (j *job) writeEvents(ctx context.Context, output string) error {
	var mask decode.Mask
	contents := "no keys, but phone numbers, LIDs and addresses as they are (see --redact)"
	if j.Redact {
		for _, call := range j.calls {
			j.redactor.Learn(call.Call)
		}
		mask, contents = j.redactor, "no keys, and stand-ins for identities"
	}
	var keyed []string
	if id := j.callID(); len(j.trace.CallKeys(id)) > 0 {
		keyed = []string{id}
	}
	return replace(ctx, output, shareable, func(file *os.File) error {
		w := decode.NewTraceWriter(file, mask, keyed, j.trace.Notes())
		w.Write(&decode.Event{Kind: decode.Omitted, Omission: omission(j.calls)})
		events := j.replay(ctx, w)
		if err := w.Close(); err != nil {
			return err
		}
		if difference := j.difference(ctx, file.Name()); difference != "" {
			j.Warnings = append(j.Warnings, difference)
		}
		j.Summary = fmt.Sprintf("%s: %s, %s; %s", output, j.subject(), timeline.Count(events, "event"), contents)
		return nil
	})
}

func omission(calls []rules.Judged) *decode.Omission {
	omitted := &decode.Omission{}
	for _, judged := range calls {
		call := judged.Call
		omitted.Packets = omitted.Packets || call.CaptureHasCalls
		omitted.KeysDiffer = omitted.KeysDiffer || call.KeysDiffer
		if call.Media == nil {
			continue
		}
		for _, stream := range slices.Concat(call.Media.Streams, call.Media.Announced) {
			if stream.Mistake == decode.OtherCall && !slices.Contains(omitted.CallIDs, stream.Identity) {
				omitted.CallIDs = append(omitted.CallIDs, stream.Identity)
			}
		}
	}
	return omitted
}

// replay reads the trace again, as far as the end of the call, and returns how many events were the call's own.
func (j *job) replay(ctx context.Context, w *decode.TraceWriter) (own int) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	used := map[*survey.Track]bool{}
	for _, track := range j.survey.Tracks {
		used[track] = track.Conn != nil && track.Carries(j.chosen)
	}
	last := slices.MaxFunc(j.chosen, func(a, b *survey.Call) int { return cmp.Compare(a.Last, b.Last) }).Last
	var reading survey.Reading
	b := &backdrop{w: w, held: map[slot]heldEvent{}, started: map[string]bool{}, paired: j.calls[0].Call.OtherEnd != nil}
	observe := func(ev *decode.Event, observed *correlate.Call) {
		track, call := j.survey.Place(&reading, ev, observed)
		b.serial = reading.Serial
		switch {
		case b.serial > last:
			stop()
		case slices.Contains(j.chosen, call):
			own++
			b.write(ev)
		case ev.Kind == decode.Tick || used[track]:
			b.add(*ev, slices.ContainsFunc(j.chosen, func(c *survey.Call) bool { return c.First <= b.serial && b.serial <= c.Last }))
		}
	}
	survey.Replay(ctx, j.paths, j.Input, func(*decode.Trace) func(*decode.Event, *correlate.Call) { return observe })
	return own
}

// A backdrop writes what shows how well the trace saw a call: the clock, and that its connections
// were up and readable. Of the time outside the call, it keeps only the latest state.
type backdrop struct {
	w       *decode.TraceWriter
	serial  int
	held    map[slot]heldEvent
	started map[string]bool
	paired  bool
}

type slot struct {
	kind       decode.Kind
	dir        decode.Direction
	conn       *decode.Conn
	input, tag string
}

type heldEvent struct {
	decode.Event
	serial int
}

func (b *backdrop) write(ev *decode.Event) {
	if len(b.held) > 0 {
		for _, held := range slices.SortedFunc(maps.Values(b.held), func(x, y heldEvent) int { return cmp.Compare(x.serial, y.serial) }) {
			b.w.Write(&held.Event)
		}
		clear(b.held)
	}
	b.w.Write(ev)
}

func (b *backdrop) add(ev decode.Event, duringCall bool) {
	key := slot{kind: ev.Kind, dir: ev.Dir, conn: ev.Conn}
	needed := duringCall || ev.Kind == decode.Closed
	switch {
	case ev.Kind == decode.Tick:
		// All captures share one clock, unless they are those of two ends.
		if ev.At.Frame == 0 || b.paired {
			key.input = ev.At.Input
		}
		needed = needed || !b.started[key.input]
		b.started[key.input] = true
	case ev.Kind == decode.Stanza && ev.Node.Tag == "success":
		login := &decode.Node{Tag: ev.Node.Tag, Attrs: slices.Clone(ev.Node.Attrs)}
		for i, attr := range slices.Backward(login.Attrs) {
			if attr.Name != "lid" {
				login.Attrs = slices.Delete(login.Attrs, i, i+1)
			}
		}
		ev.Node, needed = login, true
	case ev.Kind == decode.Stanza || ev.Kind == decode.Chatter:
		ev.Kind, ev.Node, ev.Tag = decode.Chatter, nil, cmp.Or(ev.Tag, chatterTag(ev.Node))
		key.kind, key.tag = ev.Kind, ev.Tag
		if !needed {
			delete(b.held, slot{kind: decode.Gap, dir: ev.Dir, conn: ev.Conn})
		}
	}
	if _, again := b.held[key]; needed {
		b.write(&ev)
	} else if !again || ev.Kind != decode.Gap {
		b.held[key] = heldEvent{ev, b.serial}
	}
}

// chatterTag keeps of another call's stanza, or of a message's, only what it proves about the log: see decode.Event.Tag.
func chatterTag(n *decode.Node) string {
	switch class := n.Attr("class"); {
	case n == nil, n.Tag == "stream:error":
		return ""
	case n.Tag != "ack" || class == "call":
		return n.Tag
	case class == "receipt":
		return class
	}
	return ""
}
