// Package rules checks a timeline against the wacrg flow rules and the known ways in which calls
// go silent, and names the one error that explains the others.
//
//	verdict := rules.Check(timeline.Build(call), rules.Options{})
//	if verdict.Diagnosis != nil {
//		fmt.Println(verdict.Diagnosis.Summary)
//	}
//
// A rule fires only on evidence. Where a gap, the end of the trace, a missing key or a log's
// format could hide a stanza or a packet, the rule is listed in Verdict.Skipped instead.
package rules
