package render

import (
	"encoding/json"
	"hash/maphash"
	"regexp"
	"slices"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/rules"
)

// commonRules are the rules that both sides were judged by. A finding of any other says nothing about a build.
type commonRules struct {
	// disabled are off by the user's choice now.
	disabled []string
	saved    []*sideReport
}

// filter returns the findings that can be compared, and words those that cannot.
func (c commonRules) filter(findings []model.Finding) (kept []model.Finding, notCompared []string) {
	kept = []model.Finding{}
	for _, f := range findings {
		switch whyNot := c.lacks(&f); {
		case slices.Contains(c.disabled, f.Rule):
		case whyNot != "":
			notCompared = append(notCompared, whyNot)
		default:
			kept = append(kept, f)
		}
	}
	return kept, notCompared
}

func (c commonRules) lacks(f *model.Finding) (whyNot string) {
	_, known := rules.Find(f.Rule)
	if !known {
		return "the rule " + f.Rule + ", which this calltrace does not have"
	}
	for _, report := range c.saved {
		switch {
		case slices.Contains(report.Disabled, f.Rule):
			return "the rule " + f.Rule + ", which was disabled when a report was saved"
		case f.Since > report.Edition, report.Rules != nil && !slices.Contains(report.Rules, f.Rule):
			return "the " + f.Severity + " " + f.Rule + ", a check that is newer than the saved report; save that again to compare it"
		}
	}
	return ""
}

// refresh replaces each report that an earlier calltrace saved from one of the traces with today's
// analysis of that trace. Whatever differs between the two is calltrace's doing, and no build's.
func refresh(saved, traced []*sideReport) {
	for _, report := range saved {
		i := slices.IndexFunc(traced, func(trace *sideReport) bool { return report.Edition < rules.Edition && savedFrom(report, trace) })
		if i < 0 {
			continue
		}
		report.calls, report.Findings, report.Edition, report.Rules = nil, nil, rules.Edition, nil
		for j, trace := range traced {
			if j == i || skippedByFirstEdition(trace) && !skippedByFirstEdition(traced[i]) {
				report.adopt(trace)
			}
		}
	}
}

// adopt takes copies, since each side's calls are filtered and redacted in place.
func (r *sideReport) adopt(trace *sideReport) {
	r.Findings = append(r.Findings, trace.Findings...)
	for _, call := range trace.calls {
		var fresh model.Call
		if data, err := json.Marshal(trace.shelf.get(call)); err == nil && json.Unmarshal(data, &fresh) == nil {
			r.calls = append(r.calls, r.shelf.put(&fresh))
		}
	}
}

// newlyUnpacked matches the path of a file that the first edition passed over in a folder.
var newlyUnpacked = regexp.MustCompile(`\.(xz|zst|lz4|bz2)$|\.(zip|tar|tgz)\b`)

func skippedByFirstEdition(trace *sideReport) bool {
	return !slices.ContainsFunc(trace.Inputs, func(input model.Input) bool { return !newlyUnpacked.MatchString(input.Path) })
}

// savedFrom reports whether a trace is the one that a report was saved from: its inputs are as
// long, and it still has every fact that the report took from the wire.
func savedFrom(report, trace *sideReport) bool {
	sameLength := func(a, b model.Input) bool { return a.Kind == b.Kind && a.Frames == b.Frames && a.Lines == b.Lines }
	for _, input := range report.Inputs {
		if !slices.ContainsFunc(trace.Inputs, func(other model.Input) bool { return sameLength(input, other) }) {
			return false
		}
	}
	now, then := wireFacts(trace), wireFacts(report)
	for fact := range then {
		if !now[fact] {
			return false
		}
	}
	return len(then) > 0
}

// A wireFact is something that every calltrace reads alike, whichever call it gives it to.
type wireFact struct {
	what, direction string
	at              int64
	number          uint32
	good            bool
}

// rekeyFlag was withheld by the first edition.
var rekeyFlag = regexp.MustCompile(` rekey="[^"]*"`)

var factSeed = maphash.MakeSeed()

// wireFacts returns a digest of each.
func wireFacts(report *sideReport) map[uint64]bool {
	facts := map[uint64]bool{}
	add := func(fact wireFact) { facts[maphash.Comparable(factSeed, fact)] = true }
	for _, kept := range report.calls {
		call := report.shelf.get(kept)
		for _, e := range call.Events {
			switch {
			case e.Kind == "stanza" && !e.CutOff():
				add(wireFact{what: rekeyFlag.ReplaceAllString(e.XML, ""), direction: e.Direction, at: e.Time.UnixMilli()})
			case e.Kind == "dtls":
				add(wireFact{what: e.Kind, at: e.Time.Unix()})
			}
		}
		for _, s := range call.Streams {
			add(wireFact{what: "stream", direction: s.Direction, number: s.SSRC, good: s.TagsBad <= s.TagsGood})
		}
		for _, relay := range call.Relays {
			if relay.Contacted {
				add(wireFact{what: "relay", number: uint32(relay.ErrorCode), good: relay.Integrity != "bad"})
			}
		}
	}
	return facts
}
