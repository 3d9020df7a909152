package html

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// An Entry is what the list of calls keeps of one call.
type Entry struct {
	ID, ShortID, Kind, Outcome, Answer string
	// Start is the time of day, where the call has a clock.
	Start            string
	Errors, Warnings int
	// Warning is the first warning of a call that has no error.
	Warning string
	// Terms is what the filter finds the call by, besides the text of its line.
	Terms string
	// Plays says that the call has sound or pictures embedded.
	Plays bool
}

// EntryOf picks out a call's line of the list.
func EntryOf(call *model.Call) Entry {
	entry := Entry{
		ID: call.ID, ShortID: call.ShortID(), Kind: call.Kind(), Outcome: call.Outcome, Answer: call.Answer(),
		Errors: model.Tally(call.Findings, "error"), Warnings: model.Tally(call.Findings, "warning"),
	}
	entry.Plays = slices.ContainsFunc(call.Streams, func(s model.Stream) bool { return s.Clip != nil })
	if call.Timed {
		entry.Start = call.Start.Format("15:04:05")
	}
	terms := []string{call.ID, call.Outcome, call.Client.JID, call.Peer.JID, call.Peer.Name, call.Peer.Platform}
	for _, f := range call.Findings {
		terms = append(terms, f.Rule)
		if entry.Errors == 0 && entry.Warning == "" && f.Severity == "warning" {
			entry.Warning = f.Message
		}
	}
	entry.Terms = phrase(terms...)
	return entry
}

// phrase joins the parts that are not empty with spaces.
func phrase(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " ")
}

// A choice is one value that the list can be filtered by.
type choice struct {
	Value string
	Count int
}

func choices(values []string) []choice {
	var list []choice
	for _, value := range slices.Sorted(slices.Values(values)) {
		if len(list) == 0 || list[len(list)-1].Value != value {
			list = append(list, choice{Value: value})
		}
		list[len(list)-1].Count++
	}
	return list
}

type numbered struct {
	Number int
	Entry
}

type overview struct {
	shell
	Headline string
	Report   *model.Report
	Entries  []numbered
	Outcomes []choice
	Stray    []finding
}

// Overview opens a report with the answer. The calls follow, each after its Section, and then End.
func Overview(w io.Writer, report *model.Report, entries []Entry) error {
	view := overview{Headline: headline(entries), Report: report, Stray: findings(report.Findings, nil)}
	title := view.Headline
	if len(report.Inputs) > 0 {
		title += " · " + report.Inputs[0].Path
	}
	view.shell = newShell(title)
	if slices.ContainsFunc(entries, func(e Entry) bool { return e.Plays }) {
		view.Policy += "; media-src data:"
	}
	var outcomes []string
	for i, entry := range entries {
		view.Entries = append(view.Entries, numbered{i + 1, entry})
		outcomes = append(outcomes, entry.Outcome)
	}
	view.Outcomes = choices(outcomes)
	return draw(w, "overview", view)
}

func headline(entries []Entry) string {
	var broken, warned int
	for _, entry := range entries {
		if entry.Errors > 0 {
			broken++
		} else if entry.Warnings > 0 {
			warned++
		}
	}
	calls := timeline.Count(len(entries), "call")
	switch {
	case len(entries) == 0:
		return "No call"
	case len(entries) == 1 && broken == 1:
		return calls + ", with " + timeline.Count(entries[0].Errors, "error")
	case len(entries) == 1 && warned == 1:
		return calls + ", with " + timeline.Count(entries[0].Warnings, "warning")
	case broken > 0:
		return fmt.Sprintf("%s, %d with errors", calls, broken)
	case warned > 0:
		return fmt.Sprintf("%s, no errors, %d with warnings", calls, warned)
	}
	return calls + ", no errors"
}

// Section starts the place of the call with an index in the list, and ends that of the one before.
// It is apart from Call because a call is drawn before its index is known.
func Section(index int) string {
	return fmt.Sprintf(`</section><section class="call" id="call-%d">`, index+1)
}

// End closes the last section and the page.
const End = "</section></main></body></html>\n"
