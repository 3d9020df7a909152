// Package rules checks a timeline against the wacrg flow rules and the known ways in which calls
// go silent, and names the one error that explains the others.
//
// Analyze is the front door. In a client's own test:
//
//	analysis, err := rules.Analyze(t.Context(), []string{"client.log"}, rules.AnalyzeOptions{})
//	if err != nil || len(analysis.Errors()) > 0 {
//		t.Error(err, analysis.Errors())
//	}
//
// That keeps every call. For a large trace, set AnalyzeOptions.Each, which gets them one by one.
// Check judges a single timeline.
//
// A rule fires only on evidence. Where the timeline's Coverage says that the trace could lack a
// stanza or a packet, the rule is listed in Verdict.Skipped instead.
package rules
