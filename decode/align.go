package decode

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/capture"
	"github.com/calltrace/calltrace/decode/internal/clock"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/logs"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// maxAlignRecords bounds the first look at each input. A log and a capture of one run overlap long before.
const maxAlignRecords = 1 << 20

// An alignment is what to add to a log's clock to get the captures'.
type alignment struct {
	offset time.Duration
	// adrift is true when the clocks may still be seconds apart.
	adrift     bool
	path, note string
	// offers and tie say which end of its calls the log is, and where in the captures.
	offers clock.Offers
	tie    clock.Tie
}

// align reads the start of a log and of the captures once ahead, to compare their clocks. taken
// are the connections of logs from the other end.
func (t *Trace) align(members []*input, opts logs.Options, taken []clock.Tie) alignment {
	captures := slices.DeleteFunc(slices.Clone(t.inputs), func(in *input) bool { return in.kind != captureKind || in.source == nil })
	if len(captures) == 0 {
		return alignment{}
	}
	if slices.ContainsFunc(slices.Concat(captures, members), func(in *input) bool { return !in.rereadable() }) {
		return alignment{adrift: true, path: members[0].path, note: "a pipe cannot be read ahead, so the log and the capture are taken to share a clock; " + settleClock}
	}
	slices.SortStableFunc(captures, func(a, b *input) int { return a.start.Compare(b.start) })
	for _, in := range members {
		var logged, captured clock.Evidence
		decoder := capture.NewDecoder(t.keys, scanner{evidence: &captured})
		opts.Keys, opts.Group = keylog.New(), &logs.Group{}
		t.scan(in, func(r io.Reader) {
			replay(logs.Open(in.path, r, opts, scanner{evidence: &logged, captures: decoder}), logged.Full)
		})
		if len(logged.Stanzas) == 0 {
			continue
		}
		for _, other := range captures {
			t.scan(other, func(r io.Reader) {
				if source, err := decoder.Open(other.path, r); err == nil {
					replay(source, captured.Full)
				}
			})
			t.scan(other, func(r io.Reader) { captured.ReadSegments(other.path, r, maxAlignRecords) })
		}
		taken = append(taken, logged.Offers.Facing(captured.Offers)...)
		captured.Leave(taken)
		fit := clock.Fit(&logged, &captured)
		if len(taken) > 0 {
			fit = fit.AmongOthers()
		}
		aligned := describeFit(in.path, fit)
		aligned.offers, aligned.tie = logged.Offers, fit.Tie
		return aligned
	}
	return alignment{}
}

// otherParts returns the spans of the logs that can date one that has no time of the server's. If none
// has that either, all go by the first, so that they still agree with each other.
func (t *Trace) otherParts(undated *input, texts []*input) (spans []stamp.Span) {
	var first *input
	for _, in := range texts {
		if in.span == nil && in.rereadable() {
			in.span = new(stamp.Span)
			t.scan(in, func(r io.Reader) { *in.span = logs.SpanOf(r, logs.Options{Zone: t.opts.LogZone, Near: t.near()}) })
		}
		switch {
		case in.span == nil, in.span.Kind == stamp.None:
		case !in.span.Clock.IsGuess():
			spans = append(spans, *in.span)
		case first == nil:
			first = in
		}
	}
	if len(spans) == 0 && first != nil && first != undated {
		spans = append(spans, *first.span)
	}
	return spans
}

// scan reads an input again from its start. Its faults are reported by the reading that counts.
func (t *Trace) scan(in *input, read func(io.Reader)) {
	if t.ctx.Err() != nil {
		return
	}
	file, err := in.reopen()
	if err != nil {
		return
	}
	defer func() { _ = file.Close() }()
	if reader, _, err := sniff(file, false); err == nil {
		read(reader)
	}
}

func replay(source event.Source, enough func() bool) {
	for range maxAlignRecords {
		if _, err := source.Next(); err != nil || enough() {
			break
		}
		source.Decode()
	}
	source.Finish()
}

const settleClock = "give --log-offset (0s if they do) to have their times compared closely"

func describeFit(path string, fit clock.Result) alignment {
	aligned := alignment{offset: fit.Offset, adrift: fit.Rough, path: path}
	relation := "behind"
	if fit.Offset < 0 {
		relation = "ahead of"
	}
	switch {
	case fit.Offset != 0:
		aligned.note = fmt.Sprintf("took the log's clock to be %s %s the capture's, going by %s; --log-offset overrides that",
			fit.Offset.Abs().Round(time.Millisecond), relation, fit.Basis)
	case fit.Apart:
		aligned.note = "the log's calls and the capture do not overlap in time, and nothing ties one to the other; if they are of one run, give --log-offset"
	case fit.Basis != "" && fit.Rough:
		aligned.note = "the log and the capture seem to share a clock, but nothing confirms it to the second; " + settleClock
	}
	return aligned
}

// scanner collects what can show the same moment in a log and in a capture.
type scanner struct {
	event.AtOnce
	evidence *clock.Evidence
	// captures is told of the relays that a log offers.
	captures *capture.Decoder
}

func (scanner) Note(Note) {}

func (s scanner) Emit(ev *Event) {
	e := s.evidence
	switch {
	case ev.Time.IsZero():
	case ev.Kind.IsPacket():
		e.AddPacket(ev)
	case ev.Kind == Chatter:
		e.AddStanza(ev, "")
	case ev.Kind == Stanza:
		e.AddStanza(ev, Fingerprint(ev.Dir, ev.Node))
		if id := ev.Node.Child("offer").Attr("call-id"); id != "" && ev.Node.Tag == "call" {
			e.AddOffer(ev, id)
		}
		if s.captures != nil {
			expectRelays(s.captures, ev)
			s.addCall(ev)
		}
	}
}

func (s scanner) addCall(ev *Event) {
	e := s.evidence
	if ev.Node.Tag == "success" {
		e.Self = ParseJID(ev.Node.Attr("lid")).ParticipantID()
	}
	blocks := RelayBlocks(ev.Node)
	for _, child := range ev.Node.Children {
		call := e.Call(child.Attr("call-id"), ev.Time)
		if call == nil {
			continue
		}
		for _, block := range blocks {
			if call.Offered.IsZero() {
				call.Offered, call.SSRC = ev.Time, SSRC(child.Attr("call-id"), e.Self, 0)
			}
			for _, part := range block.Children {
				if address := Address(part); part.Tag == "te2" && address.IsValid() {
					call.Relays = append(call.Relays, address.Addr())
				} else if part.Tag == "token" && len(part.Data) > 0 {
					call.Tokens = append(call.Tokens, string(part.Data))
				}
			}
		}
	}
}
