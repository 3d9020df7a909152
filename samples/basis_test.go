package samples_test

import (
	"testing"

	"github.com/calltrace/calltrace/rules"
)

func TestADiagnosisSaysHowSureItIs(t *testing.T) {
	for name, want := range map[string]struct {
		basis rules.Basis
		fault rules.Party
	}{
		"keepalive-gap":            {rules.Shown, rules.Client},
		"path-lost":                {rules.Shown, rules.Network},
		"unsignalled-mute":         {rules.Shown, rules.Client},
		"tags-peer-id":             {rules.Shown, rules.Client},
		"fna-relay-skipped":        {rules.Likely, rules.Unclear},
		"relay-never-joined":       {rules.Likely, rules.Client},
		"no-rtcp-no-video":         {rules.Likely, rules.Client},
		"one-way-udp":              {rules.Symptom, rules.Unclear},
		"stall-after-stray-accept": {rules.Symptom, rules.Unclear},
		"media-after-terminate":    {rules.Survived, rules.Client},
		"receipt-wrong-id":         {rules.Survived, rules.Client},
	} {
		calls, _ := analyzeInputs(t, recordNamed(t, name, 1).Pcapng())
		call := calls[0]
		d := call.Diagnosis
		if fault := call.finding(d.Rule).Fault; d.Basis != want.basis || fault != want.fault || (d.Further != "") != (d.Basis == rules.Symptom) {
			t.Errorf("%s: got %s, fault %s, further input %q; want %+v", name, d.Basis, fault, d.Further, want)
		}
		for _, f := range call.Findings {
			if f.CausedBy != "" && f.Help != call.finding(f.CausedBy).Help {
				t.Errorf("%s: %s gives other advice than its cause: %s", name, f.Rule, f.Help)
			}
		}
	}
}

func TestAnInferenceNamesNoCulprit(t *testing.T) {
	for _, name := range []string{"unsignalled-mute", "no-rtp", "media-after-terminate"} {
		trace := recordNamed(t, name, 1)
		calls, _ := analyzeInputs(t, trace.Pcap(), trace.Log)
		if d := calls[0].Diagnosis; d == nil || d.Basis == rules.Shown || calls[0].finding(d.Rule).Fault != rules.Unclear {
			t.Errorf("%s: got %+v in %+v", name, d, calls[0].Findings)
		}
	}
}

func TestASilentRelayIsCaughtWithAnyWitness(t *testing.T) {
	for _, name := range []string{"relay-silent-udp", "relay-silent-dtls"} {
		trace := recordNamed(t, name, 1)
		calls, _ := analyzeInputs(t, trace.Pcap(), trace.Log)
		if d := calls[0].Diagnosis; d == nil || d.Rule != "relay-no-response" || d.Basis != rules.Shown {
			t.Errorf("%s, with encrypted TCP for a witness: got %+v", name, d)
		}
	}
}
