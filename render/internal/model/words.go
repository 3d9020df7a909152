package model

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// Number is the frame or line number.
func (p Place) Number() string { return strconv.Itoa(p.Frame + p.Line) }

func (p Place) String() string {
	if p.Frame > 0 {
		return "frame " + p.Number()
	}
	return "line " + p.Number()
}

// Offset formats a time within a call, as "+2.150 s". It is "" for nil.
func Offset(at *Millis, decimals int) string {
	if at == nil {
		return ""
	}
	return fmt.Sprintf("%+.*f s", decimals, at.Duration().Seconds())
}

// Seconds is the event's offset for a column of them, as "+2.150". It is "" without a clock.
func (e *Event) Seconds() string { return strings.TrimSuffix(Offset(e.Offset, 3), " s") }

// CutOff reports whether the input ends inside the event's stanza. Markup inside a value is
// escaped, so the only comment in its XML is the mark of that.
func (e *Event) CutOff() bool { return strings.Contains(e.XML, "<!--") }

// Span formats a length of time. It is "" for nil.
func Span(value *Millis) string {
	if value == nil {
		return ""
	}
	return timeline.Span(value.Duration())
}

// Optional formats a count that is left out when it is 0.
func Optional(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

// Loss is the number of lost packets, or "" where that is not known.
func (s Stream) Loss() string {
	if s.Reconstructed || s.Merged {
		return ""
	}
	return strconv.Itoa(s.Lost)
}

// Kilobits is the bit rate in kbit/s, or "" where there is none.
func (s Stream) Kilobits() string {
	if s.BitRate == 0 {
		return ""
	}
	return fmt.Sprintf("%.0f", float64(s.BitRate)/1000)
}

// ShortID is enough of the call-id to select the call with. A call with no signalling has none, and gets "-".
func (c *Call) ShortID() string {
	const length = 8
	if id := []rune(c.ID); len(id) > length+2 {
		return string(id[:length])
	} else if len(id) == 0 {
		return "-"
	}
	return c.ID
}

const unknownMedia = "unknown"

// Kind describes the call in a few words: "incoming group video".
func (c *Call) Kind() string {
	kind := c.Media
	if kind == unknownMedia {
		kind = "call"
	}
	if c.Group {
		kind = "group " + kind
	}
	if c.Direction == "unknown" {
		return kind
	}
	return c.Direction + " " + kind
}

// Answer is the one sentence to read first: the cause if something broke, or else how the call went.
func (c *Call) Answer() string {
	if c.SharesCause() {
		return c.Both.Cause.Summary
	}
	if c.Diagnosis != nil {
		return c.Diagnosis.Summary
	}
	return c.Story
}

// Lead says how sure a diagnosis is, as the word before its summary.
func (d *Diagnosis) Lead() string { return rules.Basis(d.Basis).Lead() }

// Tally counts findings of a severity.
func Tally(findings []Finding, severity string) int {
	n := 0
	for _, f := range findings {
		if f.Severity == severity {
			n++
		}
	}
	return n
}

// Worst returns the worst severity among findings, or "".
func Worst(findings []Finding) string {
	for _, severity := range []string{"error", "warning", "note"} {
		if Tally(findings, severity) > 0 {
			return severity
		}
	}
	return ""
}

// Finding returns the call's finding for a rule, or nil.
func (c *Call) Finding(rule string) *Finding {
	if i := slices.IndexFunc(c.Findings, func(f Finding) bool { return f.Rule == rule }); i >= 0 {
		return &c.Findings[i]
	}
	return nil
}

// TimingPhrases lists the call's timings in words, in the order in which they happen.
func (c *Call) TimingPhrases() []string {
	var phrases []string
	for _, timing := range []struct{ name, words string }{
		{"offer_to_ack", "ack"}, {"offer_to_receipt", "delivered"}, {"offer_to_preaccept", "ring"}, {"offer_to_accept", "accept"},
		{"offer_to_media", "first media"}, {"duration", "duration"},
	} {
		if timing.name == "duration" && c.DurationAtLeast {
			timing.words += " at least"
		}
		if value, known := c.Timings[timing.name]; known {
			phrases = append(phrases, timing.words+" "+timeline.Span(value.Duration()))
		}
	}
	return phrases
}

// SkippedByReason groups the skipped rules, in the order of their first mention.
func (c *Call) SkippedByReason() (reasons []string, rules map[string][]string) {
	rules = map[string][]string{}
	for _, skip := range c.Skipped {
		if rules[skip.Reason] == nil {
			reasons = append(reasons, skip.Reason)
		}
		rules[skip.Reason] = append(rules[skip.Reason], skip.Rule)
	}
	return reasons, rules
}

// Summary describes an input in a few words: "284 frames".
func (in Input) Summary() string {
	if in.Kind == "capture" {
		return timeline.Count(in.Frames, "frame")
	}
	return in.Format + ", " + timeline.Count(in.Lines, "line")
}

// Printable escapes what could move a terminal's cursor or reorder the text around it. Text from a trace is hostile.
func Printable(text string) string {
	unsafe := func(r rune) bool { return !unicode.IsGraphic(r) || r == unicode.ReplacementChar }
	if !strings.ContainsFunc(text, unsafe) {
		return text
	}
	var safe strings.Builder
	for _, r := range text {
		if unsafe(r) {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// Hides reports whether the inputs cannot show something of the call: see the NotShown constants.
func (c *Call) Hides(what string) bool { return slices.Contains(c.NotShown, what) }

// FaultPhrase says whose fault a finding is.
func (f *Finding) FaultPhrase() string {
	switch f.Fault {
	case "client":
		return "fault of this client"
	case "unclear":
		return "the trace does not show whose fault"
	}
	return "fault of the " + f.Fault
}
