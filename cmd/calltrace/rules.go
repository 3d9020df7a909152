package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
)

func newRules() *cobra.Command {
	return &cobra.Command{
		Use:   "rules [ID]",
		Short: "List the rules, or explain one",
		Example: `  calltrace rules
  calltrace rules keepalive-gap`,
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: ruleIDs(),
		RunE: func(_ *cobra.Command, args []string) error {
			list := rules.All()
			if len(args) == 1 {
				rule, err := findRule(args[0])
				if err != nil {
					return err
				}
				list = []rules.Rule{rule}
			}
			return render.Rules(os.Stdout, list, render.Options{Colour: wantsColour()})
		},
	}
}

func ruleIDs() []string {
	var ids []string
	for _, rule := range rules.All() {
		ids = append(ids, rule.ID)
	}
	return ids
}

func findRule(id string) (rules.Rule, error) {
	rule, found := rules.Find(id)
	if found {
		return rule, nil
	}
	subject, _, _ := strings.Cut(id, "-")
	var alike []string
	for _, other := range ruleIDs() {
		if strings.HasPrefix(other, subject+"-") {
			alike = append(alike, other)
		}
	}
	if len(alike) > 0 {
		return rule, fmt.Errorf("no rule is called %q; there is %s", id, strings.Join(alike, ", "))
	}
	return rule, fmt.Errorf("no rule is called %q; `calltrace rules` lists them", id)
}
