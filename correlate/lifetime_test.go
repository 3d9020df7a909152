package correlate

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// Each script has its last event at 5 s.
func TestHowLongAQuietCallStaysOpen(t *testing.T) {
	const ended, ringing, answered = 2 * time.Minute, 10 * time.Minute, 12 * time.Hour
	const offer, offered = "1 in offer; 1 out ack id=1;", "1 ackless out offer;"
	for name, c := range map[string]struct {
		script script
		want   time.Duration
	}{
		"it rings":                   {offer + "5 out preaccept", ringing},
		"it is answered":             {offer + "5 out accept", answered},
		"it is hung up":              {offer + "2 out accept; 5 out terminate", ended},
		"it is declined":             {offer + "5 out reject", ended},
		"it is declined too late":    {offer + "2 out accept; 5 out reject", answered},
		"one device is busy":         {offer + "5 out reject reason=busy", ringing},
		"it is refused":              {"1 out offer; 5 in ack id=1 error=439", ended},
		"another action is refused":  {"1 out offer; 2 out transport; 5 in ack id=2 error=439", ringing},
		"a device is dismissed":      {offered + "5 ackless out terminate reason=accepted_elsewhere", ringing},
		"this device is dismissed":   {"1 ackless in offer; 5 ackless in terminate reason=accepted_elsewhere", ended},
		"another device accepts":     {offered + "2 ackless in reject; 5 ackless in accept peer=200:7@lid", answered},
		"it accepts after a hang-up": {offered + "2 ackless in terminate; 5 ackless in accept peer=200:7@lid", answered},
		"the same device accepts":    {offered + "2 ackless in terminate; 5 ackless in accept", ended},
		"an accept crosses the end":  {offered + "2 ackless out terminate; 5 ackless in accept peer=200:7@lid", ended},
		"another device hangs up":    {offered + "2 ackless in accept peer=200:7@lid; 5 ackless in terminate", answered},
		"the one in it hangs up":     {offered + "2 ackless in accept; 5 ackless in terminate", ended},
		"a stanza is unacked":        {offer + "5 in terminate", 65 * time.Minute},
		"an ack had a wrong id":      {offer + "4 in terminate; 4 out ack id=X; 5 in mute_v2 id=X", 65 * time.Minute},
		"it is no call":              {"5 out link_create call=", ended},
		"it is packets alone":        {"5 a>1 out allocate", 90 * time.Second},
		"they end with a release":    {"1 a>1 out allocate; 5 a>1 out release", 30 * time.Second},
		"it allocates again":         {"1 a>1 out allocate; 4.9 a>1 out release; 5 a>1 out allocate", 90 * time.Second},
		"packets follow its end":     {"1 out offer; 2 a>1 out allocate; 3 out terminate; 5 a>1 out ping", ended},
	} {
		for quiet, want := range map[time.Duration]int{c.want: 0, c.want + time.Millisecond: 1} {
			p := newPlayer(Options{}).play(c.script + script(fmt.Sprintf("; %.3f in tick", 5+quiet.Seconds())))
			if len(p.calls) != want {
				t.Errorf("%s: %d calls are over after %v, want %d", name, len(p.calls), quiet, want)
			}
		}
	}
}

func TestAClosedCallGetsNothingMore(t *testing.T) {
	const over = "1 out offer; 2 in ack id=1 relays=1; 3 a>1 out allocate token=A1; 4 out terminate;"
	table{
		{"no reply", over + "200 in ack id=4; 201 in ack of=relay", "A outgoing: 1 2>1 4, a>1 by token"},
		{"no packet", over + "200 a>1 out allocate token=A1", "A outgoing: 1 2>1 4, a>1 by token |  unknown:, a>1"},
		{"no stray stanza", "1 out link_create call=; 200 out link_create call=", "stray: 1,  | stray: 200, "},
	}.check(t, func(c *Call) string { return stanzas(c) + ", " + paths(c) })
}

func TestALiveCallIsShownOnceItHasBeenQuiet(t *testing.T) {
	for name, c := range map[string]struct {
		script, more script
		want         time.Duration
	}{
		"ended":    {"1 out offer; 2 out terminate", "3 in ack id=2", 3 * time.Second},
		"released": {"1 a>1 out allocate; 2 a>1 out release", "3 a>1 in rtp", 3 * time.Second},
		"media":    {"1-2 a>1 out rtp", "3 a>1 out rtp", 10 * time.Second},
		"ringing":  {"1 out offer; 1 a>1 out rtp", "3 in ack id=1", 10 * time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			p := newPlayer(Options{Live: true})
			idle := func(wait time.Duration) int {
				time.Sleep(wait)
				p.tracker.handle(&decode.Event{Kind: decode.Idle})
				return len(p.calls)
			}
			for shown, events := range []script{c.script, c.more} {
				p.play(events)
				got := []int{idle(0), idle(c.want - 1), idle(1), idle(time.Hour)}
				if want := []int{shown, shown, shown + 1, shown + 1}; !slices.Equal(got, want) {
					t.Errorf("%s: shown %v times, want %v", name, got, want)
				}
			}
			if n := len(p.finish()); n != 2 {
				t.Errorf("%s: shown %d times in the end, want 2", name, n)
			}
		})
	}
}

func repeat(n int, format string) script {
	var all strings.Builder
	for i := range n {
		all.WriteString(strings.ReplaceAll(format, "#", fmt.Sprint(i+1)) + ";")
	}
	return script(all.String())
}

func TestPastTheLimitOfOpenCallsOnlyTheNewcomerIsAffected(t *testing.T) {
	crowd := "1 out offer call=OLD;" + repeat(1999, "2 out offer id=# call=C#")
	const newcomer = "4 out offer id=x call=NEW; 4.1 in ack class=call id=x; 4.2 a>1 out allocate token=x ssrc=5;"
	for name, c := range map[string]struct {
		then        script
		early, note string
		calls       int
	}{
		"all go on":                 {newcomer, "", "left out", 2000},
		"room comes in mid-call":    {newcomer + "5 out terminate call=C7; 6 out terminate call=NEW; 7 a>1 out rtp ssrc=5", "", "left out", 2000},
		"one is over":               {"3 out terminate call=C7; 4 out offer id=x call=NEW", "C7", "", 2001},
		"one has long been silent":  {"121.5 out offer id=x call=NEW", "OLD", "reported early", 2001},
		"silent, but not that long": {"120.5 out offer id=x call=NEW", "", "left out", 2000},
	} {
		p := newPlayer(Options{}).play(crowd + c.then)
		early := ""
		for _, call := range p.calls {
			early += call.ID
		}
		notes, calls := strings.Join(p.limits, "\n"), p.finish()
		if early != c.early || len(calls) != c.calls || !strings.Contains(notes, c.note) || (notes == "") != (c.note == "") {
			t.Errorf("%s: %d calls, %q reported early, notes %q; want %d, %q and %q", name, len(calls), early, notes, c.calls, c.early, c.note)
		}
		if last := calls[1999]; len(last.Stanzas) != 1 {
			t.Errorf("%s: the call before the newcomer has %d stanzas, want its offer alone", name, len(last.Stanzas))
		}
	}
}

func TestPastTheLimitCallsOfPacketsAloneKeepTheirMedia(t *testing.T) {
	p := newPlayer(Options{})
	for _, what := range []string{"allocate", "rtp"} {
		for i := range 2001 {
			name := fmt.Sprintf("%d>1", i)
			p.flow(name, values{}).Local = netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}), 5000)
			p.play(script(fmt.Sprintf("1 %s out %s token=%d ssrc=%d", name, what, i, i+1)))
		}
	}
	calls := p.finish()
	whole := !slices.ContainsFunc(calls, func(c *Call) bool { return len(c.Media.Streams) != 1 || c.Media.Paths[0].Allocates.Count != 1 })
	if len(calls) != 2000 || !whole || len(p.limits) != 1 {
		t.Errorf("%d calls, all whole: %t, notes %q; want 2000 whole ones and a note", len(calls), whole, p.limits)
	}
}

func TestPastTheLimitFlowsGoToNoWrongCall(t *testing.T) {
	// Call A was offered relay 1 and is answered. Relay 2 is no call's.
	crowd := login + "1 in offer relays=1; 1.1 out accept;" + repeat(1999, "1.2 in offer id=c# call=C# relays=9") + "1.3 out offer call=NEW;"
	for name, c := range map[string]struct {
		then    script
		paths   string
		leftOut bool
	}{
		"a guess is taken back":     {"2 a>1 out hello; 2.1 a>1 out allocate token=x ssrc=5; 2.2 a>1 out rtp ssrc=5", "", false},
		"a wrong SSRC is enough":    {"2 a>1 out allocate ssrc=5", "", false},
		"an SSRC matches by chance": {"4 a>2 out allocate token=x ssrc=A/self", "", true},
		"a token gets a flow in":    {"4 a>2 out hello; 4.1 a>2 out allocate token=A1; 4.2 a>2 out rtp ssrc=5", "a>2 by token (1)", true},
		"its media is there":        {"2 b>1 out allocate token=A1; 4 b>1 out rtp ssrc=5; 4.5 c>2 out sealed", "b>1 by token (1)", false},
		"a newcomer takes its flow": {"4 a>1 out allocate token=A1; 5 a>1 out allocate token=x ssrc=5; 5.1 a>1 out rtp ssrc=5", "a>1 by token", true},
		"the port is used again":    {"4 a>2 out hello; 50 in transport relays=2; 95 a>2 out hello", "a>2 by time", true},
	} {
		if a := (crowd + c.then).calls()[0]; paths(a) != c.paths || a.FlowsLeftOut != c.leftOut {
			t.Errorf("%s: paths %q, flows left out: %t; want %q and %t", name, paths(a), a.FlowsLeftOut, c.paths, c.leftOut)
		}
	}
}

func TestLimitsOfOneCallAreReported(t *testing.T) {
	for name, c := range map[string]struct {
		event string
		limit int
		count func(*Media) int
	}{
		"128 flows":         {"1 a># out allocate", 128, func(m *Media) int { return len(m.Paths) }},
		"1,024 RTP streams": {"1 a>1 out rtp ssrc=#", 1024, func(m *Media) int { return len(m.Streams) }},
	} {
		p := newPlayer(Options{}).play(repeat(c.limit+1, c.event))
		if got := c.count(p.finish()[0].Media); got != c.limit || len(p.limits) != 1 || !strings.Contains(p.limits[0], name) {
			t.Errorf("%s: %d are kept; notes: %q", name, got, p.limits)
		}
	}
}
