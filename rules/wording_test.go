package rules_test

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/rules"
)

// wording gives all that a user reads of one rule in a trace. What the rule always says is left out.
func wording(analysis *rules.Analysis, id string) string {
	var text strings.Builder
	line := func(label, value, usual string) {
		if value != usual {
			fmt.Fprintf(&text, "  %s: %s\n", label, value)
		}
	}
	rule, _ := rules.Find(id)
	for _, call := range append(analysis.Calls, rules.Judged{Verdict: rules.Verdict{Findings: analysis.Outside}}) {
		for _, f := range call.Findings {
			if f.Rule != id {
				continue
			}
			line(fmt.Sprintf("%s, %s, x%d, edition %d", f.Severity, f.Fault, f.Count, max(1, f.Since)), f.Message, "")
			var places []string
			for _, e := range f.Evidence {
				places = append(places, fmt.Sprint(e.Time.Sub(time.Unix(epoch, 0)), map[bool]string{true: "!"}[e.Primary], " ", e.Label))
			}
			line("at", strings.Join(places, "; "), "")
			line("spec", f.Spec, rule.Spec)
			line("expected", f.Expected, rule.Expected)
			if line("caused by", f.CausedBy, ""); f.CausedBy == "" {
				line("help", f.Help, rule.Help)
			}
			if d := call.Diagnosis; d != nil && (d.Rule == id || d.Rule == f.CausedBy) {
				line(d.Basis.Lead(), strings.Replace(d.Summary, f.Message, "the same", 1), "")
				line("chain", strings.Join(d.Chain, "; "), "")
				line("further", d.Further, "")
			}
		}
		if i := slices.IndexFunc(call.Skipped, func(s rules.Skip) bool { return s.Rule == id }); i >= 0 {
			line(notChecked, call.Skipped[i].Reason, "")
		}
	}
	return text.String()
}

// The tables say whether a rule fires. This holds what it then says, and whom it blames, for review.
func TestWording(t *testing.T) {
	const path = "testdata/wording.txt"
	cases := slices.Clone(packetCases)
	for _, c := range allCases {
		cases = append(cases, packetCase{rule: c.rule, name: c.name, script: c.script})
	}
	var entries []string
	for _, c := range cases {
		if text := wording(judge(t, c.script, c.packets), c.rule); text != "" {
			entries = append(entries, c.rule+"/"+c.name+"\n"+text)
		}
	}
	slices.Sort(entries)
	got := strings.Join(entries, "\n")
	if flag.Lookup("update").Value.String() == "true" {
		if err := os.WriteFile(path, []byte(got), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if want, err := os.ReadFile(path); string(want) != got {
		entries = slices.DeleteFunc(entries, func(entry string) bool { return strings.Contains(string(want), entry) })
		t.Errorf("%s is out of date (%v); run `go test ./rules -update`, and review the diff. New:\n%s", path, err, strings.Join(entries, "\n"))
	}
}
