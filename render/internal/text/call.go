package text

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// Heading writes a rule across the page with a title in it.
func (p *Page) Heading(title string) {
	title = "━━ " + model.Printable(title) + " "
	p.Line()
	p.Line(p.Paint(Bold, title+strings.Repeat("━", max(0, Width-Columns(title)))))
}

// Title names a call in a heading.
func Title(call *model.Call) string {
	parts := []string{call.Kind(), call.Outcome}
	if call.Timed {
		parts = append(parts, call.Start.Format("2006-01-02 15:04:05 UTC"))
	}
	// The heading also holds the call's number and the ends of its rule.
	const room = Width - 12
	title := strings.Join(parts, " · ")
	if call.ID == "" {
		return title
	}
	return Clip(model.Printable(call.ID), room-Columns(title)) + " · " + title
}

// Answer writes a call's line of the table below its heading.
func (p *Page) Answer(e Entry) {
	if e.errors > 0 {
		p.Para(Red, fmt.Sprintf("%-7s ", e.lead+":"), Bold, e.answer)
	} else {
		p.Para(Plain, "", Plain, e.answer)
	}
}

// Call writes all that is known of a call but its Answer. verbose unfolds the ladder and shows stanzas as XML.
func (p *Page) Call(call *model.Call, verbose bool) {
	if d := call.Diagnosis; d != nil {
		if len(d.Chain) > 0 {
			chain := strings.Join(d.Chain, "; ")
			p.Para(Bold, "Chain:  ", Plain, strings.ToUpper(chain[:1])+chain[1:]+".")
		}
		if !call.SharesCause() {
			p.Para(Bold, "Try:    ", Plain, d.Next)
		}
		if d.Further != "" && !call.SharesCause() {
			p.Para(Bold, "Needs:  ", Plain, d.Further)
		}
		p.Para(Dim, "Call:   ", Dim, call.Story)
	}
	if parties := describeParties(call); parties != "" {
		p.Para(Dim, "Who:    ", Dim, parties)
	}
	if timings := call.TimingPhrases(); len(timings) > 0 {
		p.Para(Dim, "Times:  ", Dim, strings.Join(timings, ", "))
	}
	// Both ends share a ladder.
	if call.Paired == nil || verbose {
		p.Line()
		p.ladder(call, verbose)
	}
	p.participants(call)
	p.relays(call)
	p.streams(call)
	p.Findings(call.Findings, call.Diagnosis)
	p.caveats(call, verbose)
}

func describeParties(call *model.Call) string {
	var parts []string
	if call.Client.JID != "" {
		parts = append(parts, "this client is "+call.Client.JID)
	}
	if peer := call.Peer; peer.JID != "" {
		text := "the peer is " + peer.JID
		if member := call.Participant(peer.JID); member != nil {
			text = "the " + member.Lane + " is " + peer.JID
		}
		about := strings.TrimSpace(peer.Platform + " " + peer.Version)
		if peer.Name != "" {
			about = strings.TrimSuffix(strconv.Quote(Clip(peer.Name, 40))+", "+about, ", ")
		}
		if about != "" {
			text += " (" + about + ")"
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, "; ")
}

func (p *Page) participants(call *model.Call) {
	var rows [][]string
	for _, participant := range call.Participants {
		row := participant.Cells()
		row[1] = Clip(model.Printable(row[1]), 30)
		rows = append(rows, row)
	}
	if len(rows) > 0 {
		p.Line()
		p.Table("  ", strings.Fields(strings.ToUpper(strings.Join(model.ParticipantHeader(), " "))), rows)
	}
}

func (p *Page) relays(call *model.Call) {
	var rows [][]string
	known := false
	for _, relay := range call.Relays {
		known = known || relay.Contacted || relay.ClientLatency != nil || relay.PeerLatency != nil
		rows = append(rows, []string{
			p.Paint(Plain, Clip(relay.Name, 16)), relay.Address, call.RelayState(relay), model.Span(relay.RoundTrip),
			model.Span(relay.ClientLatency), model.Span(relay.PeerLatency), relay.JoinedBy,
		})
	}
	if known {
		p.Line()
		p.Table("  ", []string{"RELAY", "ADDRESS", "STATE", "ROUND TRIP", "WE SAID", "PEER SAID", "JOINED BY"}, rows)
	}
}

func (p *Page) streams(call *model.Call) {
	var rows [][]string
	for _, s := range call.Streams {
		row := []string{
			s.Direction + " " + s.Kind, strconv.FormatUint(uint64(s.SSRC), 10), senderOf(call, s), strconv.Itoa(s.Packets - s.Copies),
			s.Loss(), model.Optional(s.Duplicates - s.Copies), model.Optional(s.Reordered), model.Span(&s.Jitter),
			s.Kilobits(), model.Span(&s.LongestGap), "",
		}
		if s.Reconstructed {
			row[7] = ""
		}
		switch {
		case s.TagsBad > 0:
			row[10] = p.Paint(Red, fmt.Sprintf("%d bad", s.TagsBad))
		case s.TagsGood > 0:
			row[10] = "good"
		}
		rows = append(rows, row)
	}
	if len(rows) > 0 {
		p.Line()
		p.Table("  ", []string{"STREAM", "SSRC", "FROM", "PKTS", "LOST", "DUP", "LATE", "JITTER", "KBIT/S", "MAX GAP", "TAGS"}, rows)
	}
	p.contents(call)
	for _, s := range call.Streams {
		if s.Copies > 0 {
			p.Para(Plain, "  ", Dim, fmt.Sprintf("The %s %s also has %d copies on other paths, which are not counted above.", s.Direction, s.Kind, s.Copies))
		}
	}
}

// contents says what is inside each stream that was decrypted, and what the peer reports of it.
func (p *Page) contents(call *model.Call) {
	if slices.ContainsFunc(call.Streams, func(s model.Stream) bool { return s.Decrypted > 0 || s.Peer != nil }) {
		p.Line()
	}
	for _, s := range call.Streams {
		label := fmt.Sprintf("  %-16s", s.Direction+" "+s.Kind)
		if holds := s.Holds(); holds != "" {
			p.Para(Plain, label, Plain, holds)
			label = strings.Repeat(" ", len(label))
		}
		if says := s.PeerSays(); says != "" {
			p.Para(Plain, label, Plain, "the peer reports "+says)
		}
	}
}

func senderOf(call *model.Call, s model.Stream) string {
	for _, lane := range call.Lanes {
		if lane.JID != "" && lane.JID == s.Participant {
			return lane.Label
		}
	}
	if member := call.Participant(s.Participant); member != nil {
		return member.Lane
	}
	return Clip(model.Printable(s.Participant), 22)
}

// caveats says what was not checked, and what matters although it is no fault.
func (p *Page) caveats(call *model.Call, verbose bool) {
	const named = 3
	reasons, rules := call.SkippedByReason()
	if len(reasons)+len(call.Hints) > 0 {
		p.Line()
	}
	for _, hint := range call.Hints {
		p.Para(Cyan, "Hint: ", Plain, hint)
	}
	for _, reason := range reasons {
		ids := strings.Join(rules[reason], ", ")
		if n := len(rules[reason]); n > named && !verbose {
			ids = timeline.Count(n, "rule") + ", -v lists them"
		}
		p.Para(Dim, "Not checked: ", Dim, reason+" ("+ids+")")
	}
}
