package model

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/calltrace/calltrace/timeline"
)

// The lanes of the ladder with both ends.
const (
	FirstLane = iota
	ServerLane
	RelayLane
	SecondLane
)

func sentence(text string) string { return strings.ToUpper(text[:1]) + text[1:] + "." }

// Lanes gives the labels of the four lanes.
func (b *Both) Lanes() [4]string {
	return [...]string{b.Ends[0].Role, string(timeline.Server), string(timeline.Relays), b.Ends[1].Role}
}

// Name names an end for a sentence.
func (e End) Name() string {
	if e.Role == string(timeline.Caller) || e.Role == string(timeline.Callee) {
		return "the " + e.Role
	}
	return "the " + e.Role + " client"
}

// Tells reports whether the cause of the pair is this end's finding.
func (b *Both) Tells() bool { return b.Cause != nil && b.CauseSide == b.Side }

// SharesCause reports whether the call's diagnosis is that of its pair, and so has been told.
func (c *Call) SharesCause() bool {
	return c.Paired != nil && c.Diagnosis != nil && c.Both.Cause != nil && (c.Both.Tells() || c.Diagnosis.Summary == c.Both.Cause.Summary)
}

// A Fact is one labelled sentence.
type Fact struct{ Label, Text string }

// Facts tells what else was lost, who the ends are, and how their clocks and relays compare.
func (b *Both) Facts() (facts []Fact) {
	const listed = 4
	for i, loss := range b.Losses {
		if i == listed {
			facts = append(facts, Fact{"Lost", "And " + timeline.Count(len(b.Losses)-listed, "more time") + "."})
			break
		}
		if b.Cause == nil || b.Cause.Summary != loss.Summary {
			facts = append(facts, Fact{"Lost", loss.Summary})
		}
	}
	if len(b.Losses) == 0 && b.Cause == nil {
		facts = append(facts, Fact{"Lost", b.nothingLost()})
	}
	facts = append(facts, Fact{"Ends", b.who()}, Fact{"Clocks", b.clocks()})
	if relays := b.relays(); relays != "" {
		facts = append(facts, Fact{"Relays", relays})
	}
	return facts
}

func (b *Both) nothingLost() string {
	if len(b.Streams) == 0 {
		return "Nothing that the traces show. They do not show the media at both ends."
	}
	return "Nothing that the traces show."
}

func (b *Both) who() string {
	var ends []string
	for _, end := range b.Ends {
		ends = append(ends, end.Name()+" is "+cmp.Or(end.JID, "not named in its trace"))
	}
	by := map[string]string{"ssrc": " They are paired by their SSRCs.", "sizes": " They are paired by the sizes of their packets."}
	return sentence(strings.Join(ends, "; ")) + by[b.JoinedBy]
}

func (b *Both) clocks() string {
	c := b.Clock
	switch {
	case c == nil:
		return "They cannot be compared, since no stanza or packet has a time at both ends."
	case c.Shared:
		return "Both ends are on one capture's clock."
	}
	var basis []string
	if c.Stanzas > 0 {
		basis = append(basis, timeline.Count(c.Stanzas, "stanza"))
	}
	if c.Packets > 0 {
		basis = append(basis, timeline.Count(c.Packets, "packet"))
	}
	going := "going by " + strings.Join(basis, " and ") + " that both saw"
	if c.OneWay {
		going += ", in one direction only"
	}
	offset, doubt := c.Offset.Duration(), max(c.Error.Duration(), time.Millisecond)
	if offset.Abs() <= doubt {
		return sentence(fmt.Sprintf("they agree to within %s, %s", timeline.Span(offset.Abs()+doubt), going))
	}
	relation := "ahead of"
	if offset < 0 {
		relation = "behind"
	}
	size := strconv.FormatFloat(offset.Abs().Seconds(), 'f', 3, 64) + " s"
	if offset.Abs() >= 2*time.Minute {
		size += " (" + timeline.Span(offset.Abs().Round(time.Minute)) + ")"
	}
	return sentence(fmt.Sprintf("%s's is %s %s %s's, give or take %s, %s", b.Ends[1].Name(), size, relation, b.Ends[0].Name(), timeline.Span(doubt), going))
}

func (b *Both) relays() string {
	first, second := b.Ends[0].Relays, b.Ends[1].Relays
	switch {
	case b.Unassigned:
		return "Nothing shows which end each encrypted data channel belongs to, so the media of neither is judged. Add either end's DTLS key."
	case len(first) == 0 || len(second) == 0:
		return ""
	case slices.Equal(first, second):
		return "Both ends are on " + strings.Join(first, " and ") + "."
	}
	each := fmt.Sprintf("%s is on %s, and %s on %s", b.Ends[0].Name(), strings.Join(first, " and "), b.Ends[1].Name(), strings.Join(second, " and "))
	if !slices.ContainsFunc(first, func(relay string) bool { return slices.Contains(second, relay) }) {
		return "They share none: " + each + "."
	}
	return sentence(each)
}

// StreamTable lays out what became of each stream, with a header. Columns can be empty.
func (b *Both) StreamTable() (header []string, rows [][]string) {
	for _, s := range b.Streams {
		about, untold := "", max(0, s.Sent-s.Arrived-s.Lost)
		if s.Inferred {
			about, untold = "~", 0
		}
		number := func(n int) string {
			if n == 0 {
				return "0"
			}
			return about + strconv.Itoa(n)
		}
		rows = append(rows, []string{
			s.Sender + "'s " + s.Kind, number(s.Sent), number(s.Arrived), number(s.Lost), Optional(untold), Optional(s.Altered), Span(s.Delay), Span(s.LongestDelay),
		})
	}
	return []string{"Stream", "Sent", "Arrived", "Lost", "Unwatched", "Changed", "Delay", "Longest"}, rows
}

// A CrossingRow is one arrow of the ladder with both ends, laid out once for every format.
type CrossingRow struct {
	*Crossing
	// From is the lane where the arrow starts, Via the server's or the relay's, and To where it was bound.
	From, Via, To int
	// Times counts the like stanzas in a row that it stands for, and Pause is the time since the row before, if long.
	Times int
	Pause time.Duration
}

// Rows lays out the ladder.
func (b *Both) Rows() (rows []CrossingRow) {
	var last *Millis
	for i := range b.Steps {
		step := &b.Steps[i]
		if n := len(rows) - 1; n >= 0 && step.repeats(rows[n].Crossing) {
			rows[n].Times++
			continue
		}
		row := CrossingRow{Crossing: step, From: step.Side * SecondLane, Via: RelayLane, To: (1 - step.Side) * SecondLane, Times: 1}
		if step.Kind == "stanza" || step.Kind == "connection" {
			row.Via = ServerLane
		}
		switch {
		case step.Direction == "received":
			row.From, row.To = row.Via, row.From
		case step.Fate == "" || step.Fate == string(timeline.NotDue):
			row.To = row.Via
		}
		if last != nil && step.Offset != nil && (*step.Offset-*last).Duration() >= longPause {
			row.Pause = (*step.Offset - *last).Duration()
		}
		last, rows = step.Offset, append(rows, row)
	}
	return rows
}

func (c *Crossing) repeats(before *Crossing) bool {
	return c.Kind == "stanza" && c.Name == before.Name && c.Side == before.Side && c.Direction == before.Direction && c.Fate == before.Fate &&
		c.Detail == before.Detail && len(c.Flags)+len(before.Flags) == 0
}

// Short reports whether the arrow ends before the lane that it was bound for.
func (r CrossingRow) Short() bool {
	return r.Fate == string(timeline.Lost) || r.Fate == string(timeline.Untold)
}

// Stop returns where a short arrow ends among the lanes' positions: before its Via, on it, or past it.
func (r CrossingRow) Stop(lanes [4]int, step int) int {
	if r.To < r.From {
		step = -step
	}
	switch timeline.Hop(r.Hop) {
	case timeline.Uplink:
		return lanes[r.Via] - step
	case timeline.Downlink:
		return lanes[r.To] - 2*step
	}
	return lanes[r.Via]
}

// Sign is what a short arrow ends in.
func (r CrossingRow) Sign() string {
	if r.Hop == "" {
		return "?"
	}
	return "×"
}

// Label is the text on the arrow.
func (r CrossingRow) Label() string {
	if n := max(r.Times, r.Count); n > 1 {
		return r.Name + " ×" + strconv.Itoa(n)
	}
	return r.Name
}

// Seconds is the offset for a column of them, as "+2.150", or "".
func (r CrossingRow) Seconds() string { return strings.TrimSuffix(Offset(r.Offset, 3), " s") }

// Place names the row's frame, or its line with an L, at one end.
func (r CrossingRow) Place(side int) string {
	switch at := r.At[side]; {
	case at == nil:
		return ""
	case at.Line > 0:
		return "L" + at.Number()
	}
	return r.At[side].Number()
}

// Remarks tells the row's fate and particulars.
func (r CrossingRow) Remarks() string {
	var remarks []string
	if r.Fate == string(timeline.Lost) {
		where := map[string]string{string(timeline.Uplink): " on the uplink", string(timeline.Downlink): " on the downlink", string(timeline.Between): " in the relay"}[r.Hop]
		if r.Via == ServerLane {
			where = strings.Replace(where, "relay", "server", 1)
		}
		remarks = append(remarks, "lost"+where)
	}
	if r.Delay != nil {
		remarks = append(remarks, Span(r.Delay))
	}
	if r.Detail != "" {
		remarks = append(remarks, r.Detail)
	}
	if r.Until != nil && r.Offset != nil && (*r.Until-*r.Offset).Duration() >= time.Second/2 {
		remarks = append(remarks, "until "+Offset(r.Until, 1))
	}
	return strings.Join(remarks, ", ")
}

// Severity is the worst of the row's findings, or "".
func (r CrossingRow) Severity() string {
	var findings []Finding
	for _, flag := range r.Flags {
		findings = append(findings, Finding{Severity: flag.Severity})
	}
	return Worst(findings)
}
