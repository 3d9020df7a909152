package markdown

import (
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// An Entry is what the table of calls keeps of one call.
type Entry struct {
	id, kind, outcome, answer string
	errors, warnings          int
}

// EntryOf picks out a call's line of the table.
func EntryOf(call *model.Call) Entry {
	return Entry{call.ShortID(), call.Kind(), call.Outcome, call.Answer(), model.Tally(call.Findings, "error"), model.Tally(call.Findings, "warning")}
}

// Overview opens a report with the answer: the inputs, a table of the calls, and what could not be read.
func Overview(report *model.Report, entries []Entry) []byte {
	var p page
	var rows [][]string
	broken := 0
	for i, e := range entries {
		rows = append(rows, []string{strconv.Itoa(i + 1), e.id, e.kind, e.outcome, strconv.Itoa(e.errors), strconv.Itoa(e.warnings), e.answer})
		broken += min(1, e.errors)
	}
	p.blockf("## calltrace: %s, %s with errors", timeline.Count(len(entries), "call"), strconv.Itoa(broken))
	var inputs []string
	for _, in := range report.Inputs {
		inputs = append(inputs, in.Path+" ("+in.Summary()+")")
	}
	p.blockf("In %s.", strings.Join(inputs, ", "))
	p.table([]string{"No.", "Call", "Kind", "Outcome", "Errors", "Warnings", "What happened"}, rows)
	if len(entries) == 0 {
		for _, in := range report.Inputs {
			p.list(in.Path+" holds", in.Holds)
		}
	}
	p.list("Note", report.Notes)
	if len(report.Findings) > 0 {
		p.blockf("### Outside any call")
		p.findings(report.Findings)
	}
	return p.Bytes()
}

// Heading starts the section of the call with an index in the table.
func Heading(index int, e Entry) []byte {
	var p page
	p.blockf("### %s · %s · %s · %s", strconv.Itoa(index+1), e.id, e.kind, e.outcome)
	return p.Bytes()
}

// Call draws a call, below its heading.
func Call(call *model.Call) []byte {
	var p page
	if d := call.Diagnosis; d != nil && !call.SharesCause() { // otherwise the table has told the story
		p.blockf("%s", call.Story)
		p.blockf("**%s:** %s", d.Lead(), d.Summary)
		if len(d.Chain) > 0 {
			p.blockf("**Chain:** %s.", strings.Join(d.Chain, "; "))
		}
		p.blockf("**Try:** %s", d.Next)
		if d.Further != "" {
			p.blockf("**Needs:** %s", d.Further)
		}
	}
	if timings := call.TimingPhrases(); len(timings) > 0 {
		p.blockf("**Times:** %s", strings.Join(timings, ", "))
	}
	if len(call.Events) > 0 && call.Paired == nil {
		p.fence("", "mermaid", sequenceDiagram(call.Compact()))
	}
	var members [][]string
	for _, participant := range call.Participants {
		members = append(members, participant.Cells())
	}
	p.table(model.ParticipantHeader(), members)
	p.findings(call.Findings)
	p.streams(call.Streams)
	p.list("Hint", call.Hints)
	reasons, rules := call.SkippedByReason()
	for i, reason := range reasons {
		reasons[i] += " (" + timeline.Count(len(rules[reason]), "rule") + ")"
	}
	p.list("Not checked", reasons)
	return p.Bytes()
}

func (p *page) findings(findings []model.Finding) {
	for _, f := range findings {
		p.linef("- **%s** %s: %s", f.Severity, f.Rule, f.Message)
		for _, e := range f.Evidence {
			p.linef("  - %s: %s", strings.TrimSuffix(e.String()+", "+model.Offset(e.Offset, 3), ", "), e.Subject+" "+e.Label)
		}
		if f.CausedBy != "" {
			p.linef("  - Follows from %s.", f.CausedBy)
			continue
		}
		p.linef("  - Expected: %s", f.Expected)
		p.linef("  - Help: %s (%s; %s)", f.Help, f.Spec, f.FaultPhrase())
	}
	if len(findings) > 0 {
		p.WriteByte('\n')
	}
}

func (p *page) streams(streams []model.Stream) {
	var rows [][]string
	for _, s := range streams {
		lost, jitter := s.Loss(), timeline.Span(s.Jitter.Duration())
		if s.Reconstructed {
			jitter = ""
		}
		rows = append(rows, []string{s.Direction + " " + s.Kind, strconv.Itoa(s.Packets), lost, jitter, timeline.Span(s.LongestGap.Duration())})
	}
	p.table([]string{"Stream", "Packets", "Lost", "Jitter", "Longest gap"}, rows)
	rows = nil
	for _, s := range streams {
		if s.Decrypted > 0 || s.Peer != nil {
			rows = append(rows, []string{s.Direction + " " + s.Kind, s.Holds(), s.PeerSays()})
		}
	}
	p.table([]string{"Stream", "Holds", "The peer reports"}, rows)
}
