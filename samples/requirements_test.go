package samples_test

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/rules"
)

func TestRequirementsOnPacketsAreCaughtWhenBroken(t *testing.T) {
	table, err := os.ReadFile("../rules/testdata/requirements.tsv")
	if err != nil {
		t.Fatal(err)
	}
	rows := regexp.MustCompile(`(?m)^[^\t]*\t[^\t]*\t([^\t]*)\t([^\t\n]*)\t.*scenario:([\w-]+)`).FindAllStringSubmatch(string(table), -1)
	if len(rows) == 0 {
		t.Fatal("the table names no scenario")
	}
	for _, row := range rows {
		requirement, checkedBy, name := row[1], strings.Fields(row[2]), row[3]
		calls, _ := analyzeInputs(t, recordNamed(t, name, 1).Pcapng())
		if !slices.ContainsFunc(rules.Check(calls[0].Timeline, rules.Options{Strict: true}).Findings, func(f rules.Finding) bool {
			return f.Severity == rules.Error && slices.Contains(checkedBy, f.Rule)
		}) {
			t.Errorf("%q: %s gives no error of %v", requirement, name, checkedBy)
		}
	}
}
