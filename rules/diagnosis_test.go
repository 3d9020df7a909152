package rules

import (
	"slices"
	"testing"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/timeline"
)

// explained lists the rules whose findings a rule can explain.
func explained(cause Rule) (ids []string) {
	for _, rule := range catalogue {
		if rule.ID != cause.ID && slices.ContainsFunc(cause.explains, func(l link) bool { return l.effects&rule.is != 0 }) {
			ids = append(ids, rule.ID)
		}
	}
	return ids
}

// A cycle would leave its findings without a root, and so out of the report.
func TestExplanationsMakeNoCycle(t *testing.T) {
	var walk func(path []string)
	walk = func(path []string) {
		last, _ := Find(path[len(path)-1])
		for _, effect := range explained(last) {
			if slices.Contains(path, effect) {
				t.Fatalf("cycle: %v, then %s", path, effect)
			}
			walk(append(slices.Clone(path), effect))
		}
	}
	for _, rule := range catalogue {
		walk([]string{rule.ID})
	}
}

func TestEverySymptomNamesTheInputThatWouldShowItsCause(t *testing.T) {
	for _, rule := range catalogue {
		if (rule.role == symptom) != (rule.further != nil) {
			t.Errorf("%s: is a symptom: %t; names further input: %t", rule.ID, rule.role == symptom, rule.further != nil)
		}
	}
}

// A rule that does not name its edition would turn the comparison with an older baseline red.
func TestALaterRuleNamesItsEdition(t *testing.T) {
	const rulesOfFirstEdition = 59
	first := 0
	for _, rule := range catalogue {
		if rule.since == 0 {
			first++
		} else if rule.since < 2 || rule.since > Edition {
			t.Errorf("%s: is of edition %d", rule.ID, rule.since)
		}
	}
	if first != rulesOfFirstEdition {
		t.Errorf("%d rules name no edition, want %d", first, rulesOfFirstEdition)
	}
}

func TestExplain(t *testing.T) {
	start := time.Unix(1780000000, 0)
	at := func(seconds int) correlate.Mark {
		return correlate.Mark{Time: start.Add(time.Duration(seconds) * time.Second)}
	}
	finding := func(id string, severity Severity, s side, seconds int) Finding {
		rule, _ := Find(id)
		return Finding{Rule: id, Severity: severity, rule: &rule, first: problem{severity: severity, side: s, at: at(seconds)}}
	}
	resumed := finding("keepalive-gap", Error, inbound, 1)
	resumed.first.until = at(6).Time
	for name, c := range map[string]struct {
		// heardUntil is when the peer's media, which began at once, stopped.
		heardUntil int
		findings   []Finding
		want       []string
	}{
		"a root explains before what it caused does": {
			0, []Finding{finding("no-media", Error, eitherSide, 0), finding("relay-refused", Error, eitherSide, 1), finding("stun-integrity", Error, eitherSide, 1)},
			[]string{"stun-integrity<", "no-media<stun-integrity", "relay-refused<stun-integrity"},
		},
		"an error explains before a warning does": {
			5, []Finding{finding("relay-not-bound", Warning, inbound, 0), finding("media-stalled", Error, inbound, 5), finding("keepalive-gap", Error, inbound, 1)},
			[]string{"relay-not-bound<keepalive-gap", "keepalive-gap<", "media-stalled<keepalive-gap"},
		},
		"keepalives explain no outbound stall": {
			5, []Finding{finding("media-stalled", Error, outbound, 5), finding("keepalive-gap", Error, inbound, 1)},
			[]string{"keepalive-gap<", "media-stalled<"},
		},
		"keepalives that resumed explain no later stall": {
			20, []Finding{finding("media-stalled", Error, inbound, 20), resumed},
			[]string{"keepalive-gap<", "media-stalled<"},
		},
		"a spare relay's refusal explains nothing": {
			0, []Finding{finding("relay-refused", Warning, eitherSide, 0), finding("one-way-media", Error, inbound, 1)},
			[]string{"one-way-media<", "relay-refused<"},
		},
		"a wrong SSRC explains a stall at once": {
			1, []Finding{finding("ssrc-mismatch", Error, eitherSide, 0), finding("media-stalled", Error, inbound, 1)},
			[]string{"ssrc-mismatch<", "media-stalled<ssrc-mismatch"},
		},
		"but none after media that flowed in spite of it": {
			2, []Finding{finding("ssrc-mismatch", Error, eitherSide, 0), finding("media-stalled", Error, inbound, 2)},
			[]string{"ssrc-mismatch<", "media-stalled<"},
		},
	} {
		media := &correlate.Media{}
		media.RTP[1].Tally = correlate.Tally{Count: 16 * c.heardUntil, First: at(0), Last: at(c.heardUntil)}
		call := &correlate.Call{Media: media}
		var got []string
		for _, f := range newPass(&timeline.Timeline{Call: call}, false).explain(c.findings) {
			got = append(got, f.Rule+"<"+f.CausedBy)
		}
		if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(c.want))) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
