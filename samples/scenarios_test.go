package samples_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
)

func recordNamed(t *testing.T, name string, seed uint64) *synth.Trace {
	t.Helper()
	s, found := scenario.Find(name)
	if !found {
		t.Fatalf("no scenario %q", name)
	}
	return s.Record(seed)
}

func checkVerdicts(t *testing.T, input string, calls []judged, want []scenario.Verdict) {
	t.Helper()
	if len(calls) != len(want) {
		t.Fatalf("%s: %d calls, want %d", input, len(calls), len(want))
	}
	for i, call := range calls {
		got := scenario.Verdict{Direction: string(call.Call.Direction), Outcome: string(call.Outcome), Diagnosis: call.cause()}
		if got.Direction != want[i].Direction || got.Outcome != want[i].Outcome || got.Diagnosis != want[i].Diagnosis {
			t.Errorf("%s: got %+v, want %+v", input, got, want[i])
		}
		for _, rule := range want[i].Must {
			if call.finding(rule) == nil {
				t.Errorf("%s: %s did not fire; skipped: %v", input, rule, call.Skipped)
			}
		}
		for _, f := range call.Findings {
			if f.Severity > rules.Note && !slices.Contains(slices.Concat(want[i].Must, want[i].May), f.Rule) {
				t.Errorf("%s: false %s %s: %s", input, f.Severity, f.Rule, f.Message)
			}
		}
	}
}

func TestEveryScenarioGetsItsVerdict(t *testing.T) {
	for i, s := range scenario.All() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			trace := s.Record(uint64(i))
			calls, _ := analyzeInputs(t, trace.Pcapng())
			checkVerdicts(t, "capture and keys", calls, s.Calls)
			calls, _ = analyzeInputs(t, trace.Pcap(), trace.Keys, trace.Log)
			checkVerdicts(t, "capture, keys and log", calls, s.Calls)
		})
	}
}

// With less to go on, calltrace may find less. It must not find more.
func TestLessEvidenceGivesNoNewError(t *testing.T) {
	for i, s := range scenario.All() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			trace := s.Record(uint64(1000 + i))
			var allowed []string
			for _, verdict := range s.Calls {
				allowed = slices.Concat(allowed, verdict.Must, verdict.May)
				if verdict.Diagnosis != "" {
					// Where the cause is hidden, its symptom is still a true finding.
					allowed = append(allowed, "no-media", "one-way-media", "media-stalled")
				}
			}
			for name, inputs := range map[string][][]byte{
				"capture alone":   {trace.Pcap()},
				"log alone":       {trace.Log},
				"capture and log": {trace.Pcap(), trace.Log},
			} {
				calls, _ := analyzeInputs(t, inputs...)
				if len(trace.Log) > 0 && name == "capture and log" && len(calls) != len(s.Calls) {
					t.Errorf("%s: %d calls, want %d", name, len(calls), len(s.Calls))
				}
				for _, call := range calls {
					for _, f := range call.Findings {
						if f.Severity == rules.Error && !slices.Contains(allowed, f.Rule) {
							t.Errorf("%s: false error %s: %s", name, f.Rule, f.Message)
						}
					}
				}
			}
		})
	}
}

func TestDiagnosisNamesTheMistake(t *testing.T) {
	for name, want := range map[string]string{
		"tags-peer-id":             "keys from the peer's id",
		"tags-other-device":        "keys from the id of another device",
		"tags-no-device":           "keys from its id without the device suffix",
		"tags-phone-number":        "keys from its phone-number JID",
		"tags-warp-auth-key":       `"warp auth key"`,
		"tags-stuck-rollover":      "rollover counter",
		"ssrc-peer-id":             "derived from the peer's id",
		"ssrc-other-device":        "derived from the id of another device",
		"ssrc-no-device":           "derived from its id without the device suffix",
		"ssrc-phone-number":        "derived from its phone-number JID",
		"ssrc-call-id-case":        "derived from the call-id in another letter case",
		"decoded-relay-key":        "base64-decoded relay key",
		"wrong-token":              "the token of another relay",
		"empty-token":              "an empty token",
		"peer-moved-relay":         "never allocated relay ams2c02",
		"wrong-relay-port":         "port 3480",
		"relay-silent-dtls":        "DTLS hello",
		"consent-unanswered":       "consent checks",
		"peer-sends-only-reports":  "the peer kept reporting that it gets this client's audio",
		"wrong-iv":                 "salt in bytes 2 to 15",
		"codec-mlow-to-opus-peer":  "sends MLow where the call agreed on Opus",
		"timestamp-48k":            "last 60 ms as MLow, but their timestamp steps by 2880",
		"no-rtcp-no-video":         "no RTCP",
		"rtp-before-ping":          "Send a ping before the first RTP",
		"binding-requests-one-way": "without binding requests",
	} {
		t.Run(name, func(t *testing.T) {
			calls, _ := analyzeInputs(t, recordNamed(t, name, 1).Pcapng())
			d := calls[0].Diagnosis
			if d == nil || !strings.Contains(d.Summary+" "+d.Next, want) {
				t.Errorf("diagnosis %+v does not say %q", d, want)
			}
		})
	}
}

func TestHintsCoverWhatLeavesTheWireHealthy(t *testing.T) {
	for name, want := range map[string]string{
		"multi-device":     "receive keys come from",
		"reliable-channel": "reliable and ordered",
		"video":            "",
		"outgoing":         "",
	} {
		calls, _ := analyzeInputs(t, recordNamed(t, name, 1).Pcapng())
		if hints := strings.Join(calls[0].Hints, " "); !strings.Contains(hints, want) || want == "" && hints != "" {
			t.Errorf("%s: hints %q, want %q", name, hints, want)
		}
	}
}

func TestOneWayMediaIsInferredWithoutDTLSKeys(t *testing.T) {
	trace := recordNamed(t, "fna-relay-skipped", 1)
	calls, _ := analyzeInputs(t, trace.Pcap(), trace.Log)
	if f := calls[0].finding("one-way-media"); f == nil || !strings.Contains(f.Message, "inferred") {
		t.Errorf("findings %+v, want one-way-media marked as inferred", calls[0].Findings)
	}
}

func TestAWrongCallKeyIsNotTheClientsFault(t *testing.T) {
	trace := recordNamed(t, "outgoing", 1)
	lines := strings.Split(string(trace.Keys), "\n")
	for i, line := range lines {
		if fields := strings.Fields(line); len(fields) == 3 && fields[0] == "WA_CALL_KEY" {
			lines[i] = fields[0] + " " + fields[1] + " " + strings.Repeat("ab", 32)
		}
	}
	calls, _ := analyzeInputs(t, trace.Pcap(), []byte(strings.Join(lines, "\n")))
	skipped := slices.ContainsFunc(calls[0].Skipped, func(s rules.Skip) bool {
		return s.Rule == "media-auth-failed" && strings.Contains(s.Reason, "not this call's key")
	})
	if len(calls[0].Findings) > 0 || !skipped {
		t.Errorf("findings %+v, skipped %+v", calls[0].Findings, calls[0].Skipped)
	}
}

// A capture from another machine has another clock. The join must find the offset, with keys or without.
func TestLogIsJoinedAcrossAClockOffset(t *testing.T) {
	for _, name := range []string{"outgoing", "incoming", "keepalive-gap"} {
		for _, offset := range []time.Duration{-700 * time.Millisecond, 9 * time.Second, -37 * time.Minute, 5 * time.Hour} {
			s, _ := scenario.Find(name)
			trace := s.Record(1)
			before, _ := analyzeInputs(t, trace.Pcap(), trace.Log)
			for i := range trace.Frames {
				trace.Frames[i].Time = trace.Frames[i].Time.Add(offset)
			}
			for _, keys := range [][]byte{nil, trace.Keys} {
				calls, notes := analyzeInputs(t, trace.Pcap(), keys, trace.Log)
				checkVerdicts(t, name+" "+offset.String(), calls, s.Calls)
				if miss := calls[0].Start.Sub(before[0].Start) - offset; miss.Abs() > 20*time.Millisecond || calls[0].Call.Media == nil {
					t.Errorf("%s, offset %v: the log is still %v off; notes: %v", name, offset, miss, notes)
				}
				if len(calls[0].Call.Stanzas) != len(before[0].Call.Stanzas) {
					t.Errorf("%s, offset %v: %d stanzas, want each of %d once", name, offset, len(calls[0].Call.Stanzas), len(before[0].Call.Stanzas))
				}
			}
		}
	}
}

// The near miss of each rule on packets is a scenario that comes close to it; TestEveryScenarioGetsItsVerdict runs them all.
func TestEveryPacketRuleIsTrippedAndNearlyMissed(t *testing.T) {
	for rule, nearMiss := range map[string]string{
		"media-before-accept": "long-ringing", "media-after-terminate": "multi-device", "keepalive-gap": "direct-path",
		"relay-no-response": "one-relay-dead", "relay-refused": "one-relay-dead", "relay-not-bound": "one-way-udp",
		"no-media": "cancelled", "one-way-media": "mute-peer-to-end", "media-stalled": "long-silence", "media-loss": "light-loss",
		"stun-integrity": "binding-requests", "media-auth-failed": "sequence-wrap", "ssrc-mismatch": "group",
		"payload-garbled": "plain-opus", "audio-wrong-codec": "plain-opus", "audio-timestamp-step": "long-silence", "audio-silent": "mute-client-filler",
		"video-no-keyframe": "video-upgrade", "video-no-parameter-sets": "video", "keyframe-request-ignored": "keyframes-rejected",
		"keyframe-request-repeated": "keyframe-request-ignored", "peer-reports-loss": "light-loss", "media-pacing": "mute-client", "media-bursts": "too-fast",
	} {
		trips := slices.ContainsFunc(scenario.All(), func(s scenario.Scenario) bool { return slices.Contains(s.Calls[0].Must, rule) })
		calls, _ := analyzeInputs(t, recordNamed(t, nearMiss, 1).Pcapng())
		if f := calls[0].finding(rule); !trips || f != nil {
			t.Errorf("%s: a scenario trips it: %t; in %s it gives %+v", rule, trips, nearMiss, f)
		}
	}
}

// With no signalling in the capture, an offset of a few seconds cannot be found. It must not be blamed on the client.
func TestAnUnconfirmedClockIsNotBlamed(t *testing.T) {
	for _, name := range []string{"outgoing", "incoming", "long-ringing"} {
		for _, offset := range []time.Duration{0, 2500 * time.Millisecond, 4 * time.Second, -4 * time.Second, 37 * time.Second} {
			trace := recordNamed(t, name, 1)
			frames := slices.DeleteFunc(trace.Frames, isTCP)
			for i := range frames {
				frames[i].Time = frames[i].Time.Add(offset)
			}
			calls, notes := analyzeInputs(t, withFrames(frames), trace.Log)
			checkVerdicts(t, name+" "+offset.String(), calls, []scenario.Verdict{{Direction: string(calls[0].Call.Direction), Outcome: "answered"}})
			if !slices.ContainsFunc(notes, func(note decode.Note) bool {
				return strings.Contains(note.Text, "capture") && strings.Contains(note.Text, "--log-offset")
			}) {
				t.Errorf("%s, offset %v: no note on the clocks in %v", name, offset, notes)
			}
		}
	}
	trace := recordNamed(t, "media-after-terminate", 1)
	if calls, _ := analyzeInputs(t, withFrames(slices.DeleteFunc(trace.Frames, isTCP)), trace.Log); calls[0].cause() != "media-after-terminate" {
		t.Errorf("media that outlasts the peer's gives %+v", calls[0].Findings)
	}
}

func TestALogThatEndsBeforeTheAcceptIsNotBlamed(t *testing.T) {
	trace := recordNamed(t, "incoming", 1)
	log, _, _ := strings.Cut(string(trace.Log), "<accept ")
	calls, _ := analyzeInputs(t, trace.Pcap(), []byte(log[:strings.LastIndex(log, "\n")+1]))
	if len(calls[0].Findings) > 0 {
		t.Errorf("findings %+v", calls[0].Findings)
	}
}

func TestAWholeSecondLogIsConfirmedByTheConnection(t *testing.T) {
	trace := recordNamed(t, "incoming", 1)
	log := regexp.MustCompile(`(?m)^(\d\d:\d\d:\d\d)\.\d+`).ReplaceAll(trace.Log, []byte("$1.000"))
	for _, offset := range []time.Duration{0, 2500 * time.Millisecond} {
		frames := slices.Clone(trace.Frames)
		for i := range frames {
			frames[i].Time = frames[i].Time.Add(offset)
		}
		if calls, notes := analyzeInputs(t, withFrames(frames), log); calls[0].Call.Adrift != (offset != 0) {
			t.Errorf("offset %v: adrift is %t; notes: %v", offset, calls[0].Call.Adrift, notes)
		}
	}
}

// Two test clients on one machine share a capture. With the log of only one, the other's packets are not its own.
func TestThePeerOnTheSameMachineIsNoMistake(t *testing.T) {
	dtlsOnly := func(trace *synth.Trace) []byte {
		return regexp.MustCompile(`(?m)^WA_NOISE_KEYS.*\n`).ReplaceAll(trace.Keys, nil)
	}
	trace := recordNamed(t, "both-ends", 1)
	calls, _ := analyzeInputs(t, trace.Pcap(), dtlsOnly(trace), trace.Log)
	checkVerdicts(t, "both ends", calls, []scenario.Verdict{{Direction: "outgoing", Outcome: "answered"}, {Direction: "unknown", Outcome: "unknown"}})

	s, _ := scenario.Find("ssrc-peer-id")
	trace = s.Record(1)
	calls, _ = analyzeInputs(t, trace.Pcap(), dtlsOnly(trace), trace.Log)
	checkVerdicts(t, "the real mistake", calls, s.Calls)
}

func TestEachUnansweredPathNamesItsRelay(t *testing.T) {
	trace := synth.Record(1, func(w *synth.World) {
		client := w.NewClient(synth.WebSocket)
		client.Connect()
		call := client.Outgoing(w.NewAccount())
		call.Offer()
		w.Wait(time.Second)
		call.PeerAccepts(0)
		plain := synth.LinkOptions{Transport: synth.PlainUDP}
		first, second := call.Relays[0], call.Relays[1]
		first.Dead, second.Dead = true, true
		call.Join(first, plain)
		client.IPv6 = true
		call.Join(first, plain)
		call.Join(second, plain)
		w.Wait(10 * time.Second)
		call.Terminate()
		call.StopMedia()
		client.Disconnect()
	})
	calls, _ := analyzeInputs(t, trace.Pcapng())
	finding := calls[0].finding("relay-no-response")
	if finding == nil {
		t.Fatalf("no relay-no-response among %+v", calls[0].Findings)
	}
	var got []string
	for _, evidence := range finding.Evidence {
		_, relay, _ := strings.Cut(evidence.Label, " to ")
		got = append(got, relay)
	}
	if want := []string{"relay fra3c01, no reply", "relay fra3c01, no reply", "relay ams2c02, no reply"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
