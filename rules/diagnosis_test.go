package rules

import (
	"slices"
	"testing"
)

func TestLinksNameRulesAndMakeNoCycle(t *testing.T) {
	effects := map[string][]string{}
	for _, row := range links {
		effects[row.cause] = append(effects[row.cause], row.effects...)
		for _, id := range slices.Concat([]string{row.cause}, row.effects, symptoms) {
			if _, found := Find(id); !found {
				t.Errorf("%q is no rule", id)
			}
		}
	}
	// A cycle would leave its findings without a root, and so out of the report.
	var walk func(path []string)
	walk = func(path []string) {
		for _, effect := range effects[path[len(path)-1]] {
			if slices.Contains(path, effect) {
				t.Fatalf("cycle: %v, then %s", path, effect)
			}
			walk(append(slices.Clone(path), effect))
		}
	}
	for cause := range effects {
		walk([]string{cause})
	}
}

func TestExplain(t *testing.T) {
	finding := func(rule string, severity Severity, s side) Finding {
		return Finding{Rule: rule, Severity: severity, usual: severity, side: s}
	}
	for name, c := range map[string]struct {
		findings []Finding
		want     []string
	}{
		"a chain of three": {
			[]Finding{finding("no-media", Error, eitherSide), finding("relay-refused", Error, eitherSide), finding("stun-integrity", Error, eitherSide)},
			[]string{"stun-integrity<", "no-media<stun-integrity", "relay-refused<stun-integrity"},
		},
		"an error explains before a warning does": {
			[]Finding{finding("relay-not-bound", Warning, inbound), finding("media-stalled", Error, inbound), finding("keepalive-gap", Error, inbound)},
			[]string{"keepalive-gap<", "relay-not-bound<keepalive-gap", "media-stalled<keepalive-gap"},
		},
		"keepalives explain no outbound stall": {
			[]Finding{finding("media-stalled", Error, outbound), finding("keepalive-gap", Error, inbound)},
			[]string{"media-stalled<", "keepalive-gap<"},
		},
		"a spare relay's refusal explains nothing": {
			[]Finding{finding("relay-refused", Warning, eitherSide), finding("one-way-media", Error, inbound)},
			[]string{"one-way-media<", "relay-refused<"},
		},
	} {
		var got []string
		for _, f := range explain(c.findings) {
			got = append(got, f.Rule+"<"+f.CausedBy)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
