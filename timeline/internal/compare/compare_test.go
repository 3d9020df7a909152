package compare

import (
	"slices"
	"strings"
	"testing"
	"time"
)

var limits = Thresholds{Time: 250 * time.Millisecond, Jitter: 20 * time.Millisecond, Loss: 2, Relative: 50}

const callee = "200@lid"

// script makes an outgoing call of lines such as "0.5s > accept <audio/>". An ack answers the last
// stanza that went the other way.
func script(lines ...string) Run {
	r := Run{ID: "CALL", Creator: "100:3@lid", Direction: "outgoing", Media: "audio", Outcome: "answered", Source: "capture", Timed: true, Relays: 2}
	for _, line := range lines {
		fields := strings.SplitN(line+" ", " ", 4)
		at, _ := time.ParseDuration(fields[0])
		name := fields[2]
		s := Step{Sent: fields[1] == ">", Kind: "stanza", Tag: "call", Name: name, Action: name, Role: "callee", JID: callee, At: at, Captured: true}
		s.XML = `<call id="` + fields[0] + `"><` + name + ` call-id="CALL">` + fields[3] + "</" + name + "></call>"
		switch name {
		case "ack":
			s.Tag, s.Role, s.JID, s.XML = name, "server", "", `<ack class="call"/>`
			for i, earlier := range r.Steps {
				if earlier.Sent != s.Sent && earlier.Tag == "call" {
					s.Request = &i
				}
			}
		case "allocate", "ping":
			s = Step{Sent: true, Kind: map[string]string{"allocate": "stun", "ping": "keepalive"}[name], Name: name, Role: "relay", At: at, Captured: true}
		}
		r.Steps = append(r.Steps, s)
	}
	return r
}

func with(r Run, edit func(*Run)) Run {
	edit(&r)
	return r
}

func check(t *testing.T, name string, before, after []Run, verdict string, texts ...string) Result {
	t.Helper()
	result := Builds(Build{Runs: before}, Build{Runs: after}, limits)
	var got []string
	for _, pair := range result.Pairs {
		for _, change := range pair.Changes {
			got = append(got, change.Text)
		}
		olds, news := 0, 0
		for _, row := range pair.Rows {
			olds, news = olds+int(oneIf(row.Old != nil)), news+int(oneIf(row.New != nil))
		}
		if olds != len(before[pair.Old[0]].Steps) || news != len(after[pair.New[0]].Steps) {
			t.Errorf("%s: the rows hold %d old and %d new steps", name, olds, news)
		}
	}
	for _, lone := range result.Unpaired {
		got = append(got, lone.Text)
	}
	if result.Verdict != verdict || !slices.Equal(got, texts) {
		t.Errorf("%s: %s %q, want %s %q", name, result.Verdict, got, verdict, texts)
	}
	return result
}

func TestContent(t *testing.T) {
	const pkmsg, msg, identity = `<enc type="pkmsg">(197 bytes)</enc>`, `<enc type="msg">(80 bytes)</enc>`, `<device-identity>(9 bytes)</device-identity>`
	for name, c := range map[string]struct{ before, after, change string }{
		"order of attributes": {`<net a="1" b="2"/>`, `<net b="2" a="1"/>`, ""},
		"measurements":        {`<te latency="33554447" relay_name="a">1.2.3.4:5</te>`, `<te latency="33554999" relay_name="b">[::1]:5</te>`, ""},
		"unknown random ids":  {`<x n="1797730099" h="00112233445566778899"/>`, `<x n="1797731234" h="ffeeddccbbaa00112233"/>`, ""},
		"a known session":     {pkmsg + identity, msg, ""},
		"order of devices":    {`<to jid="200@lid"/><to jid="200:7@lid"/>`, `<to jid="200:12@lid"/><to jid="200@lid"/>`, ""},
		"bytes not logged":    {`<capability>0105</capability>`, `<capability>(2 bytes)</capability>`, ""},
		"cut off":             {`<net/><encopt/>`, `<net/><!-- cut -->`, ""},
		"identity dropped":    {pkmsg + identity, pkmsg, "lacks <device-identity>"},
		"address space":       {`<to jid="200@lid"/>`, `<to jid="1555@s.whatsapp.net"/>`, `has jid="{callee}@s.whatsapp.net" on <to> in place of jid="{callee}@lid"`},
		"order of rates":      {`<audio rate="8000"/><audio rate="16000"/>`, `<audio rate="16000"/><audio rate="8000"/>`, "has its <audio> children reordered"},
		"attribute dropped":   {`<net medium="3"/>`, `<net/>`, "lacks the attribute medium on <net>"},
		"content dropped":     {`<privacy>(11 bytes)</privacy>`, `<privacy/>`, "has no content in <privacy>"},
	} {
		before, after := []Run{script("0s > offer " + c.before)}, []Run{script("1s > offer " + c.after)}
		if c.change == "" {
			check(t, name, before, after, same)
		} else {
			check(t, name, before, after, changed, "This client's <offer> now "+c.change+".")
		}
	}
}

func TestSteps(t *testing.T) {
	const offer, accept, end = "0s > offer", "2s < accept", "9s > terminate"
	latency := "1s > relaylatency"
	for name, c := range map[string]struct {
		before, after Run
		changes       []string
	}{
		"concurrent steps":    {script(offer, "1s > transport", "1.1s > mute_v2"), script(offer, "1s > mute_v2", "1.1s > transport"), nil},
		"a quick pick-up":     {script(offer, latency, "1s < transport", "1s > transport", accept), script(offer, "0.2s < accept", latency, "1s < transport", "1s > transport"), nil},
		"fewer relays":        {script(offer, latency, latency), with(script(offer, latency), func(r *Run) { r.Relays = 1 }), nil},
		"an ack past the end": {script(offer, end, "9s < ack"), script(offer, end), nil},
		"acks not logged":     {script(offer, accept, "2s > ack", end), with(script(offer, accept, end), func(r *Run) { r.Hides.OwnAcks = true }), nil},
		"a gap":               {script(offer, accept, end), with(script(offer, end), func(r *Run) { r.Hides.SomeStanzas = true }), nil},
		"too short to ping":   {script(offer, "1s > allocate", "2s > ping"), script(offer, "1s > allocate"), nil},
		"a lost ack":          {script(offer, accept, "2s > ack", end), script(offer, accept, end), []string{"This client no longer sends the ack of the <accept>."}},
		"a lost report":       {script(offer, latency, latency), script(offer, latency), []string{"This client now leaves out one <relaylatency>."}},
		"a lost relay":        {script(offer, "1s > allocate", "1s > allocate"), script(offer, "1s > allocate"), []string{"This client now sends allocate packets to fewer relays."}},
		"steps far apart": {
			script(offer, "1s > transport", accept, end), script(offer, accept, "2s > transport", end),
			[]string{"This client's <transport> now comes after the <accept>."},
		},
		"a reply goes with its cause": {
			script(offer, "1s < transport", "1s > ack", "1s > transport", "1s < ack", end), script(offer, end),
			[]string{"The callee no longer sends <transport>."},
		},
	} {
		verdict := same
		if c.changes != nil {
			verdict = changed
		}
		check(t, name, []Run{c.before}, []Run{c.after}, verdict, c.changes...)
	}
}

func TestVerdicts(t *testing.T) {
	call := script("0s > offer", "2s < accept")
	edited := func(edit func(*Run)) []Run { return []Run{with(call, edit)} }
	finding := func(severity, message string) []Run {
		return edited(func(r *Run) { r.Findings = []Finding{{Rule: "rule", Severity: severity, Message: message}} })
	}
	outcome := func(outcome string) []Run { return edited(func(r *Run) { r.Outcome = outcome }) }
	ack := func(d, resolution time.Duration) []Run {
		return edited(func(r *Run) { r.Timings, r.Resolution = map[string]time.Duration{"offer_to_ack": d}, resolution })
	}
	stream := func(lost int, jitter time.Duration) []Run {
		return edited(func(r *Run) { r.Streams = []Stream{{Received: 100 - lost, Lost: lost, Jitter: jitter}} })
	}
	stun := func(attributes ...string) []Run { return edited(func(r *Run) { r.Allocates = [][]string{attributes} }) }
	plain := []Run{call}

	check(t, "new note", plain, finding("note", "A."), changed, "A.")
	check(t, "new warning", plain, finding("warning", "A."), regressed, "A.")
	check(t, "fixed error", finding("error", "A."), plain, changed, "A.")
	check(t, "graver", finding("warning", "A."), finding("error", "B."), regressed, "B.")
	check(t, "a higher severity in the same words", finding("warning", "A."), finding("error", "A."), regressed, "A.")
	check(t, "skipped before", edited(func(r *Run) { r.Skipped = map[string]string{"rule": "why"} }), finding("error", "A."), same)

	check(t, "worse", plain, outcome("missed"), regressed, "The outcome is now missed; it was answered.")
	check(t, "better", outcome("failed"), plain, changed, "The outcome is now answered; it was failed.")
	ringing := with(script("0s > offer"), func(r *Run) { r.Outcome = "incomplete" })
	const stops = "The outcome is now incomplete; it was answered. The new trace ends while the call still rings."
	check(t, "capture stops", plain, []Run{ringing}, changed, stops)
	check(t, "log stops", plain, []Run{with(ringing, func(r *Run) { r.Source = "log" })}, regressed, stops)
	check(t, "client dies", plain, []Run{with(ringing, func(r *Run) { r.Steps = append(r.Steps, Step{Kind: "connection"}) })}, regressed, stops)
	check(t, "file cut short", plain, []Run{with(ringing, func(r *Run) { r.Hides.End = true })}, same)
	check(t, "outcome hidden", plain, outcome("unknown"), same)

	check(t, "within the absolute margin", ack(10*time.Millisecond, 0), ack(200*time.Millisecond, 0), same)
	check(t, "within the relative margin", ack(time.Second, 0), ack(1400*time.Millisecond, 0), same)
	check(t, "coarse clock", ack(0, 0), ack(time.Second, time.Second), same)
	check(t, "slower", ack(0, 0), ack(time.Second, 0), regressed, "The time from offer to ack rose from 0 ms to 1000 ms.")
	check(t, "faster", ack(time.Second, 0), ack(0, 0), changed, "The time from offer to ack fell from 1000 ms to 0 ms.")
	check(t, "a little loss", stream(0, 0), stream(3, 0), same)
	check(t, "loss", stream(0, 0), stream(4, 0), regressed, "The loss of media received rose from 0.0% to 4.0%.")
	check(t, "jitter", stream(0, 0), stream(0, 30*time.Millisecond), regressed, "The jitter of media received rose from 0 ms to 30 ms.")
	check(t, "STUN", stun("0x4000", "0x0008"), stun("0x4000"), changed, "This client's Allocate now lacks the STUN attribute 0x0008.")

	incoming := with(finding("error", "A.")[0], func(r *Run) { r.Direction = "incoming" })
	check(t, "lost call", []Run{call, incoming}, plain, changed, "The new side has no such call.")
	check(t, "broken new call", plain, []Run{call, incoming}, regressed, "The old side has no such call, and it brings the new error rule: A.")
	check(t, "new call, old fault", finding("error", "A."), append(finding("error", "A."), incoming), changed, "The old side has no such call.")
}

func TestPairsByLikenessBeforeOrder(t *testing.T) {
	answered := script("0s > offer", "2s < accept", "9s > terminate")
	rejected := with(script("0s > offer", "2s < reject"), func(r *Run) { r.Outcome = "rejected" })
	muted := script("0s > offer", "2s < accept", "3s > mute_v2", "9s > terminate")
	result := check(t, "swapped", []Run{answered, rejected}, []Run{rejected, muted}, changed, "This client now sends <mute_v2>.")
	if pair := result.Pairs[0]; pair.New[0] != 1 || pair.Parting != "After the callee's <accept>, this client now sends <mute_v2>." {
		t.Errorf("the first call is paired with call %d: %s", pair.New[0], pair.Parting)
	}
}

func TestTooManySteps(t *testing.T) {
	long := script(slices.Repeat([]string{"1s > heartbeat"}, maxSteps+1)...)
	result := check(t, "long", []Run{long}, []Run{script("1s > heartbeat")}, same)
	if got := result.Pairs[0].NotCompared; len(got) != 1 || !strings.Contains(got[0], "more than 4000") {
		t.Errorf("not compared: %q", got)
	}
	if !result.Compared() {
		t.Error("the outcomes and findings count as nothing compared")
	}
}

func BenchmarkBuilds(b *testing.B) {
	before := slices.Repeat([]Run{script("0s > offer <net/>", "0s < ack", "2s < accept", "2s > ack", "9s > terminate", "9s < ack")}, 1000)
	after := slices.Repeat([]Run{script("0s > offer", "0s < ack", "2s < accept", "2s > ack", "9s > terminate", "9s < ack")}, 1000)
	for b.Loop() {
		Builds(Build{Runs: before}, Build{Runs: after}, limits)
	}
}
