package model

import (
	"cmp"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// Depth says how much of a call a format needs. The less, the faster.
type Depth int

// The depths.
const (
	// Summary leaves out lanes, events and series.
	Summary Depth = iota
	// Ladder leaves out XML and series.
	Ladder
	// Full leaves out nothing.
	Full
)

type builder struct {
	t     *timeline.Timeline
	call  *Call
	depth Depth
	// eventOf and markOf find the event of a stanza, and of a packet that is evidence.
	eventOf map[*correlate.Stanza]int
	markOf  map[decode.Location]int
}

// Build describes a judged call.
func Build(t *timeline.Timeline, verdict rules.Verdict, depth Depth) *Call {
	source := t.Call
	call := &Call{
		ID: source.ID, Creator: source.Creator.String(), Direction: string(source.Direction), Outcome: string(t.Outcome),
		Story: t.Story, Media: mediaKind(t), Group: t.Group, Start: t.Start.UTC(), Timed: t.Timed(), Resolution: ToMillis(source.Resolution),
		Hints: NotNil(verdict.Hints), NotShown: t.NotShown(),
		Skipped: make([]Skip, 0, len(verdict.Skipped)), Timings: map[string]Millis{}, Phases: []Phase{}, Order: source.Order,
	}
	before, after := t.Outlasts()
	call.DurationAtLeast = before || after
	b := &builder{t: t, call: call, depth: depth}
	b.parties()
	b.participants()
	b.blindSpots()
	if d := verdict.Diagnosis; d != nil {
		call.Diagnosis = &Diagnosis{d.Rule, d.Summary, NotNil(d.Chain), d.Next, string(d.Basis), d.Further}
	}
	for _, skip := range verdict.Skipped {
		call.Skipped = append(call.Skipped, Skip(skip))
	}
	for _, timing := range t.Timings() {
		call.Timings[timing.Name] = ToMillis(timing.Value)
	}
	for _, phase := range t.Phases() {
		call.Phases = append(call.Phases, Phase{phase.Name, b.since(phase.Start), b.since(phase.End)})
	}
	if depth > Summary {
		b.events(verdict.Findings)
		b.spells()
	}
	b.findings(verdict.Findings)
	call.Paired = pairedOf(t, verdict.Both, depth)
	b.media()
	return call
}

func mediaKind(t *timeline.Timeline) string {
	media := t.Call.Media
	switch {
	case t.Video:
		return "video"
	case len(t.Call.Stanzas) > 0, media != nil && media.RTP[decode.Sent].Count+media.RTP[decode.Received].Count > 0:
		return "audio"
	}
	return unknownMedia
}

// NotNil makes a list that JSON writes as [] and not as null.
func NotNil[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

// Inputs describes the inputs of a trace.
func Inputs(inputs []decode.Input, notes []decode.Note) []Input {
	damaged := map[string]bool{}
	for _, note := range notes {
		damaged[note.At.Input] = damaged[note.At.Input] || note.OfWholeInput()
	}
	described := []Input{}
	for _, in := range inputs {
		described = append(described, Input{in.Path, in.Kind, in.Format, in.Frames, in.Lines, NotNil(in.Holds), damaged[in.Path]})
	}
	return described
}

func (b *builder) since(at time.Time) Millis { return ToMillis(at.Sub(b.t.Start)) }

// offset is nil where the time is only an estimate.
func (b *builder) offset(at time.Time) *Millis {
	if !b.call.Timed || at.IsZero() {
		return nil
	}
	return Some(b.since(at))
}

func place(at decode.Location) Place { return Place{at.Input, at.Frame, at.Line} }

func (b *builder) blindSpots() {
	b.call.BlindSpots = []BlindSpot{}
	for _, spot := range b.t.Coverage.BlindSpots() {
		described := BlindSpot{Source: spot.Source, Of: string(spot.Of), From: b.offset(spot.From), To: b.offset(spot.To), Reason: spot.Reason}
		if sent := spot.Dirs[decode.Sent]; sent != spot.Dirs[decode.Received] {
			if described.Direction = decode.Received.String(); sent {
				described.Direction = decode.Sent.String()
			}
		}
		b.call.BlindSpots = append(b.call.BlindSpots, described)
	}
}

func (b *builder) parties() {
	source, call := b.t.Call, b.call
	call.Client = Party{JID: source.Self.String(), Source: source.Source}
	var peer decode.JID
	switch {
	case b.t.Group && b.t.Promoted == nil && source.Direction != correlate.Incoming: // the participants say who
	case b.t.Accept != nil && b.t.Accept.Dir == decode.Received && b.t.Accept.Peer.IsUser():
		peer = b.t.Accept.Peer
	case b.t.Offer != nil && (b.t.Offer.Peer.IsUser() || !b.t.Group):
		peer = b.t.Offer.Peer
	case source.Direction == correlate.Incoming:
		peer = source.Creator
	}
	call.Peer.JID = peer.String()
	for _, s := range source.Stanzas {
		party := &call.Client
		if s.Dir == decode.Received {
			party = &call.Peer
		}
		if s.Node.Tag == "call" && (s.Dir == decode.Sent || s.Peer == peer) {
			party.Name = cmp.Or(party.Name, s.Node.Attr("notify"))
			party.Platform = cmp.Or(party.Platform, s.Node.Attr("platform"))
			party.Version = cmp.Or(party.Version, s.Node.Attr("version"))
		}
	}
}

func (b *builder) findings(findings []rules.Finding) {
	b.call.Findings = make([]Finding, 0, len(findings))
	for _, f := range findings {
		finding := Finding{
			Rule: f.Rule, Severity: f.Severity.String(), Message: f.Message, Fault: string(f.Fault), Spec: f.Spec,
			Expected: f.Expected, Help: f.Help, Count: f.Count, CausedBy: f.CausedBy, Since: f.Since, Evidence: []Evidence{},
		}
		for _, e := range f.Evidence {
			evidence := Evidence{Place: place(e.At), Offset: b.offset(e.Time), Subject: subject(e.Stanza), Label: e.Label, Primary: e.Primary}
			if i, found := b.eventAt(e); found {
				evidence.Event = &i
				if event := &b.call.Events[i]; e.Primary && !slices.Contains(event.Findings, f.Rule) {
					event.Findings = append(event.Findings, f.Rule)
				}
			}
			finding.Evidence = append(finding.Evidence, evidence)
		}
		b.call.Findings = append(b.call.Findings, finding)
	}
}

func (b *builder) eventAt(e rules.Evidence) (index int, found bool) {
	if e.Stanza != nil {
		index, found = b.eventOf[e.Stanza]
	} else {
		index, found = b.markOf[e.At]
	}
	return index, found
}

// subject quotes a stanza by its direction, its id and its action.
func subject(s *correlate.Stanza) string {
	if s == nil {
		return ""
	}
	text := "<" + s.Node.Tag
	if id := s.Node.Attr("id"); id != "" {
		text += ` id="` + id + `"`
	}
	text += ">"
	if s.Node.Tag == "call" && s.Action != nil {
		text += "<" + s.Name() + ">"
	}
	if s.Dir == decode.Sent {
		return "out " + text
	}
	return "in  " + text
}
