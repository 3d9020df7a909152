package text

import (
	"strings"

	"github.com/calltrace/calltrace/rules"
)

// RuleList writes a table of rules.
func (p *Page) RuleList(all []rules.Rule) {
	const room = 56
	rows := make([][]string, len(all))
	for i, rule := range all {
		severity := strings.TrimRight(strings.Fields(rule.Default)[0], ";,")
		rows[i] = []string{rule.ID, p.Paint(SeverityStyle(severity), severity), rule.Spec, strings.Join(Wrap(rule.Finds, room, room), "\n")}
	}
	p.Table("", []string{"RULE", "UP TO", "SPEC", "FIRES WHEN"}, rows)
}

// Rule explains one rule.
func (p *Page) Rule(rule rules.Rule) {
	p.Line(p.Paint(Bold, rule.ID))
	p.Line()
	for _, part := range []struct{ lead, text string }{
		{"Fires when", rule.Finds}, {"Why", rule.Why}, {"Allows", rule.Allows}, {"Rests on", rule.Grounds}, {"Needs", strings.Join(rule.Needs(), "; ")},
		{"Expected", rule.Expected}, {"Help", rule.Help},
		{"Severity", rule.Default}, {"--strict", rule.StrictSeverity()}, {"Spec", rule.Spec},
	} {
		if part.text != "" {
			p.Para(Dim, Pad(part.lead, 12), Plain, part.text)
		}
	}
}
