// Package rules checks a timeline against the wacrg flow rules and the known ways in which calls
// go silent, and names the one error that explains the others.
//
//	verdict := rules.Check(timeline.Build(call), rules.Options{})
//	if verdict.Diagnosis != nil {
//		fmt.Println(verdict.Diagnosis.Summary)
//	}
//
// A rule fires only on evidence. Where the timeline's Coverage says that the trace could lack a
// stanza or a packet, the rule is listed in Verdict.Skipped instead.
package rules
