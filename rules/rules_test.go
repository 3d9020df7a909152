package rules_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/rules"
)

var allCases = slices.Concat(ackCases, shapeCases, answerCases, callingCases, allowedCases, thresholdCases, gradeCases,
	videoCases, controlCases, deviceCases, groupCases)

// packetRules need a capture. Package samples trips them, and comes near them, with scripted calls.
var packetRules = []string{
	"payload-garbled", "audio-wrong-codec", "audio-timestamp-step", "audio-silent", "video-no-keyframe", "video-no-parameter-sets",
	"keyframe-request-ignored", "keyframe-request-repeated", "peer-reports-loss", "media-pacing", "media-bursts",
	"media-before-accept", "media-after-terminate", "keepalive-gap", "relay-no-response", "relay-refused", "relay-not-bound", "relay-path-lost", "relay-update-ignored",
	"no-media", "one-way-media", "media-stalled", "media-loss", "stun-integrity", "media-auth-failed", "ssrc-mismatch",
}

func TestRules(t *testing.T) {
	for _, c := range allCases {
		t.Run(c.rule+"/"+c.name, func(t *testing.T) {
			if got := strings.Join(c.script.findings(t, rules.Options{}), ", "); got != c.want {
				t.Errorf("got %q, want %q, for:\n%s", got, c.want, c.script.log())
			}
		})
	}
}

func TestEveryRuleIsTrippedAndNearlyMissed(t *testing.T) {
	for _, rule := range rules.All() {
		trips := slices.ContainsFunc(allCases, func(c ruleCase) bool { return c.rule == rule.ID && strings.Contains(c.want, rule.ID) })
		misses := slices.ContainsFunc(allCases, func(c ruleCase) bool { return c.rule == rule.ID && c.want == "" })
		if !slices.Contains(packetRules, rule.ID) && (!trips || !misses) {
			t.Errorf("%s: has a case that trips it: %t; has a near miss: %t", rule.ID, trips, misses)
		}
	}
}

func TestStrictAppliesTheLetterOfTheSpec(t *testing.T) {
	for _, c := range []struct {
		script script
		want   string
	}{
		{answered, ""},
		{placed, ""},
		{declined, ""},
		{answered.without("1.002"), "error receipt-missing"},
		{answered.without("1.001"), "error ack-missing"},
		{answered.with("$NET$OPT", "$OPT$NET"), "error child-order"},
		{declined.with(`<reject $IN/>`, `<reject $IN count="0"/>`), "error reject-not-empty"},
		{answered.with(`from="100:4@lid"`, `from="15550100:4@s.whatsapp.net"`), "warning receipt-from-space"},
		// The spec leaves these two open.
		{answered.without("1.010", "1.050"), "note accept-without-preaccept"},
		{answered.with(`<call id="accept" `, "<call ").without("3.050"), "warning envelope-invalid"},
	} {
		if got := strings.Join(c.script.findings(t, rules.Options{Strict: true}), ", "); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestADisabledRuleLeavesItsEffectAsTheCause(t *testing.T) {
	built := offered.with("$NET$CAP", "$CAP$NET").plus(refusedOffer).timelines(t)[0]
	if d := rules.Check(built, rules.Options{Disable: []string{"child-order"}}).Diagnosis; d == nil || d.Rule != "stanza-refused" {
		t.Errorf("diagnosis %+v, want stanza-refused", d)
	}
}

func TestRepeatsAreOneFinding(t *testing.T) {
	findings := rules.Check(answered.without("1.001", "1.002", "9.001").timelines(t)[0], rules.Options{}).Findings
	if f := findings[0]; f.Rule != "ack-missing" || f.Count != 2 || len(f.Evidence) != 2 || f.Fault != rules.Client {
		t.Errorf("got %+v, want one ack-missing of this client's, seen twice", f)
	}
}

// The table of calls shows only the first warning.
func TestAStockClientsHabitDoesNotHideAnotherWarning(t *testing.T) {
	built := answered.without("1.002").with(`<accept $IN>$AUDIO`, `<accept $IN><audio enc="opus" rate="48000"/>`).timelines(t)[0]
	var got []string
	for _, f := range rules.Check(built, rules.Options{}).Findings {
		got = append(got, f.Rule)
	}
	if want := "answer-rate-not-offered receipt-missing"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
}

func TestAnUndecidedRuleIsSkippedWithItsReason(t *testing.T) {
	skipped := rules.Check(offered.endsAt(2.5).timelines(t)[0], rules.Options{}).Skipped
	if len(skipped) != 1 || skipped[0].Rule != "offer-unacked" || !strings.Contains(skipped[0].Reason, "ends too soon") {
		t.Errorf("skipped %+v", skipped)
	}
}

func TestDiagnosis(t *testing.T) {
	misordered := offered.with("$NET$CAP", "$CAP$NET")
	for name, c := range map[string]struct {
		script        script
		rule, summary string
	}{
		"a misordered offer explains its refusal": {
			misordered.plus(refusedOffer), "child-order",
			"This client sent its <offer> with <capability> before <net>, so the server refused the <offer> with error 439 (malformed offer).",
		},
		"a warning is the likely reason for an error": {
			offered.with("$OUT", `call-id="CA11" call-creator="15550100:4@s.whatsapp.net"`).plus(refusedOffer), "stanza-refused",
			"The server refused the <offer> with error 439 (malformed offer), probably because the <offer> goes to a LID with a phone number as `call-creator`.",
		},
		"a code is narrowed down by the offer": {
			offered.plus(strings.Replace(refusedOffer, "439", "463", 1)), "stanza-refused",
			"The server refused this client's <offer> with error 463 (the offer has no <privacy> token).",
		},
		"several missing acks are one habit": {
			answered.without("1.001", "1.002", "9.001"), "ack-missing",
			"This client does not ack the <offer> and <terminate> that it receives.",
		},
		"a missing ack explains the stream error": {
			answered.without("9.001").plus(streamError), "ack-missing",
			"This client never acked the caller's <terminate>, so the server closed the stream.",
		},
		"what broke the call outranks an earlier bug that did not": {
			answered.with("$TE", "").with(`id="accept" type`, `error="500" id="accept" type`), "stanza-refused",
			"The server refused this client's <accept> with error 500 (the call is over, or this device may not take it).",
		},
		"a fault in another stanza explains no refusal": {
			answered.with("$OPT$CAP", "$CAP$OPT").with(`id="accept" type`, `error="500" id="accept" type`), "stanza-refused",
			"The server refused this client's <accept> with error 500 (the call is over, or this device may not take it).",
		},
	} {
		d := rules.Check(c.script.timelines(t)[0], rules.Options{}).Diagnosis
		if d == nil || d.Rule != c.rule || d.Summary != c.summary {
			t.Errorf("%s: got %+v, want %s: %s", name, d, c.rule, c.summary)
		}
	}
}

func TestALogWithoutAcksIsBlamedOnlyOnTheServersWord(t *testing.T) {
	quiet := answered.with("$TE", `<te latency="33554477" relay_name="aaa1c01"><!-- 6 bytes --></te>`)
	verdict := rules.Check(timelinesOf(t, asRust(quiet.log()))[0], rules.Options{})
	if len(verdict.Findings) > 0 || verdict.Skipped[0].Rule != "ack-missing" {
		t.Errorf("findings %+v, skipped %+v; want ack-missing skipped", verdict.Findings, verdict.Skipped)
	}
	again := quiet.plus(`40.000 in <call from="200@lid" id="end" offline="1" t="T"><terminate $IN/></call>`)
	if d := rules.Check(timelinesOf(t, asRust(again.log()))[0], rules.Options{}).Diagnosis; d == nil || d.Rule != "ack-missing" {
		t.Errorf("after a second delivery the diagnosis is %+v, want ack-missing", d)
	}
}

func TestWithoutAClockAHangUpAfterBusyIsAnErrorOnlyIfItSaysWhy(t *testing.T) {
	for terminate, want := range map[string]rules.Severity{
		`<terminate $OUT/>`:                             rules.Warning,
		`<terminate $OUT reason="rejected_elsewhere"/>`: rules.Error,
	} {
		log := ringing.receives(2, "200:7@lid", busy).sends(20, "200@lid", terminate).log()
		built := timelinesOf(t, regexp.MustCompile(`(?m)^\S+ `).ReplaceAllString(log, ""))[0]
		findings := rules.Check(built, rules.Options{}).Findings
		if len(findings) != 1 || findings[0].Rule != "device-reject-ended-call" || findings[0].Severity != want {
			t.Errorf("%s: got %+v, want one device-reject-ended-call as %v", terminate, findings, want)
		}
	}
}
