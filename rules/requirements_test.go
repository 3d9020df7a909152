package rules_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/rules"
)

// The last column of the table names the cases that break a requirement. Package samples runs those that need packets.
func TestEachRequirementIsCaughtWhenBroken(t *testing.T) {
	table, err := os.ReadFile("testdata/requirements.tsv")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(table)) {
		cells := append(strings.Split(strings.TrimRight(line, "\n"), "\t"), "", "", "")
		level, requirement, checkedBy, breakers := cells[1], cells[2], strings.Fields(cells[3]), cells[5]
		if (len(checkedBy) == 0) != (breakers == "") {
			t.Errorf("%q: has the rules %v, and is broken by %q", requirement, checkedBy, breakers)
		}
		for name := range strings.SplitSeq(breakers, ",") {
			if name == "" || strings.HasPrefix(name, "scenario:") {
				continue
			}
			i := slices.IndexFunc(allCases, func(c ruleCase) bool { return c.rule+"/"+c.name == name })
			if i < 0 {
				t.Errorf("%q: there is no case %q", requirement, name)
				continue
			}
			want := "error " + allCases[i].rule
			if level == "SHOULD" {
				want = "warning " + allCases[i].rule
			}
			if got := allCases[i].script.findings(t, rules.Options{Strict: true}); !slices.Contains(got, want) || !slices.Contains(checkedBy, allCases[i].rule) {
				t.Errorf("%q: %s gives %v, want %s, of the rules %v", requirement, name, got, want, checkedBy)
			}
		}
	}
}
