package correlate

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode"
)

func moment(at time.Time) string {
	if at.IsZero() {
		return ""
	}
	return fmt.Sprint(seconds(at))
}

// paths names a call's flows as scripts do, each with the evidence that joined it and its count of RTP.
func paths(c *Call) string {
	if c.Media == nil {
		return ""
	}
	var all []string
	for _, path := range c.Media.Paths {
		socket := map[string]string{"192.0.2.1:5000": "a", "192.0.2.1:5001": "b", "192.0.2.2:5000": "c"}[path.Flow.Local.String()]
		text := cmp.Or(socket, "l") + ">" + strings.Replace(fmt.Sprint(path.Flow.Remote.Addr().As4()[3]), "200", "p", 1)
		if path.Joined != Unjoined {
			text += " by " + string(path.Joined)
		}
		if n := path.RTP[decode.Sent].Count + path.RTP[decode.Received].Count; n > 0 {
			text += fmt.Sprintf(" (%d)", n)
		}
		all = append(all, text)
	}
	return strings.Join(all, ", ")
}

func idAndPaths(c *Call) string { return strings.TrimSpace(cmp.Or(c.ID, "-") + " " + paths(c)) }

const (
	callA    = login + "1 in offer relays=12;"
	twoCalls = callA + "2 in offer call=B relays=12;"
)

func TestWhichCallAFlowJoins(t *testing.T) {
	const ended = callA + "2 in terminate;"
	const oneToken = callA + "2 in offer call=B relays=1 tokens=A;"
	table{
		{"by a log's word", twoCalls + "3 l>1 out rtp call=A", "A l>1 by log (1) | B"},
		{"by token", twoCalls + "3 a>1 out allocate token=A1 ssrc=B/self", "A a>1 by token | B"},
		{"one token for all calls", oneToken + "3 a>1 out allocate token=A1", "A | B a>1 by token"},
		{"one token, and an SSRC", oneToken + "3 a>1 out allocate token=A1 ssrc=A/self", "A a>1 by token | B"},
		{"by an announced SSRC", twoCalls + "3 a>1 out allocate ssrc=A/self", "A a>1 by ssrc | B"},
		{"by the peer's SSRC", twoCalls + "3 a>1 in rtp ssrc=A/peer/2", "A a>1 by ssrc (1) | B"},
		{"by the SSRC of a call that just ended", ended + "20 a>1 out rtp ssrc=A/self", "A a>1 by ssrc (1)"},
		{"but not while another is open", ended + "3 in offer call=B relays=1; 4 a>1 out allocate ssrc=A/self", "A | B a>1 by time"},
		{"nor after 2 quiet minutes", callA + "1 b>1 out hello; 121 a>3 out allocate ssrc=A/self", "A b>1 by time | - a>3"},
		{"just within them", callA + "1 b>1 out hello; 120.9 a>3 out allocate ssrc=A/self", "A b>1 by time, a>3 by ssrc"},
		{"by socket", twoCalls + "3 a>1 out allocate token=A1; 4 a>p out binding", "A a>1 by token, a>p by socket | B"},

		{"another's token and SSRC, just before the relays are offered", login + "0.5 a>1 out allocate token=x ssrc=5; 1 in offer relays=12", "- a>1 | A"},
		{"another's token alone, then", login + "0.5 a>1 out allocate token=x; 1 in offer relays=12", "A a>1 by time"},
		{"by time, the latest call", twoCalls + "3 a>1 out hello", "A | B a>1 by time"},
		{"the one that was offered the relay", callA + "2 in offer call=B relays=3; 3 a>1 out hello", "A a>1 by time | B"},
		{"the one that does not use it yet", twoCalls + "3 a>1 out hello; 4 b>1 out hello", "A b>1 by time | B a>1 by time"},
		{"the one that goes on", twoCalls + "3 in terminate call=B; 4 a>1 out hello", "A a>1 by time | B"},
		{"one whose relays are not known", "1 out offer; 30 a>1 out hello", "A a>1 by time"},
		{"but not once it has ended", "1 out offer; 2 out terminate; 3 a>1 out hello", "A | - a>1"},
		{"a direct path", callA + "30 a>p out binding", "A a>p by time"},
		{"10 s after the end", ended + "12 a>1 out hello", "A a>1 by time"},
		{"later", ended + "12.01 a>1 out hello", "A | - a>1"},
		{"an address that was not offered, at once", callA + "2.99 a>3 out hello", "A a>3 by time"},
		{"the same 2 s later", callA + "3 a>3 out hello", "A | - a>3"},
		{"the same, if it may be another app's", callA + "2 a>3 out hello doubtful", "A | - a>3"},
		{"a second hello to a relay in use", callA + "3 a>1 out hello; 3 a>1 in handshake; 4.99 b>1 out hello", "A a>1 by time | - b>1"},
		{"a second hello to one that went quiet", callA + "3 a>1 out hello; 3 a>1 in handshake; 5 b>1 out hello", "A a>1 by time, b>1 by time"},
		{"a second Allocate to a relay in use", callA + "3 a>1 out allocate; 3 a>1 in granted; 4 b>1 out allocate", "A a>1 by time, b>1 by time"},

		{"a wrong token is the client's mistake", callA + "5 a>1 out allocate token=X", "A a>1 by time"},
		{"so is a wrong SSRC", callA + "5 a>1 out allocate ssrc=7", "A a>1 by time"},
		{"both are another call's", callA + "5 a>1 out allocate token=X ssrc=7", "A | - a>1"},
		{"unless the client's LID is not known", "1 in offer relays=1; 5 a>1 out allocate token=X ssrc=7", "A a>1 by time"},
		{"a wrong SSRC on a running flow", callA + "5 a>1 out rtp ssrc=7 late; 5.05-6 a>1 out rtp ssrc=7", "A | - a>1 (21)"},
		{"the peer, on the same machine", callA + "5 a>1 out allocate ssrc=A/peer; 6 b>1 out allocate", "A b>1 by time | - a>1"},

		{"sockets that begin within half a second", "1 a>1 out allocate; 1.5 b>2 out allocate", "- a>1, b>2"},
		{"sockets further apart", "1 a>1 out allocate; 1.51 b>2 out allocate", "- a>1 | - b>2"},
		{"two sockets to one relay", "1 a>1 out allocate; 1.1 b>1 out allocate", "- a>1 | - b>1"},
		{"two hosts", "1 a>1 out allocate; 1.1 c>2 out allocate", "- a>1 | - c>2"},
		{"one socket, a new token within 30 s", "1 a>1 out allocate token=X; 30.99 a>2 out allocate token=Y", "- a>1, a>2"},
		{"one socket, a new token later", "1 a>1 out allocate token=X; 31 a>2 out allocate token=Y", "- a>1 | - a>2"},
		{"one socket, the same token later", "1 a>1 out allocate token=X; 31 a>2 out allocate token=X", "- a>1, a>2"},
		{"half a second after a release", "1 a>1 out allocate; 5 a>1 out release; 5.5 a>1 out allocate", "- a>1"},
		{"longer after a release", "1 a>1 out allocate; 5 a>1 out release; 5.51 a>1 out allocate", "- a>1 | - a>1"},
		{"9 stragglers", "1-1.4 a>1 in rtp", ""},
		{"10 packets", "1-1.2 a>1 in rtp; 2-2.2 a>1 out rtp", "- a>1 (10)"},
		{"a capture before a log", callA + "3 l>1 out rtp call=A; 4 a>1 out allocate", "A a>1 by time"},
		{"a log before an encrypted capture", callA + "3 l>1 out rtp call=A; 4 a>1 out hello", "A l>1 by log (1)"},
	}.check(t, idAndPaths)
}

func TestAGuessAboutAFlowIsCorrected(t *testing.T) {
	const shared = twoCalls + "3 a>1 out allocate token=A1; 4 a>1 out allocate token=B1;"
	table{
		{"by its token", twoCalls + "3 a>1 out hello; 4 a>1 out allocate token=A1", "A a>1 by token | B"},
		{"not by an Allocate that is cut short", twoCalls + "3 a>1 out hello; 4 a>1 out allocate token=A1 cut", "A | B a>1 by time"},
		{"not by an unknown token", twoCalls + "3 a>1 out hello; 4 a>1 out allocate token=X", "A | B a>1 by time"},
		{"an orphan by its token", callA + "5 a>3 out hello; 6 a>3 out allocate token=A1", "A a>3 by token"},
		{"confirmed by its SSRC", callA + "3 a>1 out hello; 4 a>1 out rtp ssrc=A/self", "A a>1 by ssrc (1)"},
		{"by its SSRC", twoCalls + "3 a>1 out hello; 4 a>1 out rtp ssrc=A/self", "A a>1 by ssrc (1) | B"},
		{"one of two flows by its SSRC", twoCalls + "3 a>1 out hello; 3 b>2 out hello; 4 b>2 out rtp ssrc=A/self", "A b>2 by ssrc (1) | B a>1 by time"},
		{"by the peer's own SSRC", callA + "3 a>1 out hello; 4 a>1 out rtp ssrc=A/peer; 5 b>2 out allocate token=A2", "A b>2 by token | - a>1 (1)"},
		{"a token outweighs an SSRC", twoCalls + "3 a>1 out allocate token=B1; 4 a>1 out rtp ssrc=A/self", "A | B a>1 by token (1)"},

		{"two calls share a flow", shared + "5-5.1 a>1 out rtp ssrc=A/self; 6 a>1 in rtp ssrc=B/peer", "A a>1 by token (3) | B a>1 by token (1)"},
		{"an unknown stream goes to the last that allocated", shared + "5 a>1 out allocate token=A1; 6 a>1 in rtp", "A a>1 by token (1) | B a>1 by token"},
		{"and stays there", shared + "5 a>1 in rtp; 6 a>1 out allocate token=A1; 7 a>1 in rtp", "A a>1 by token | B a>1 by token (2)"},
		{"one of them is closed", shared + "5 out terminate call=B; 5 out ack id=2; 200 a>1 in rtp", "A a>1 by token (1) | B a>1 by token"},
	}.check(t, idAndPaths)
}

func TestRepliesAndReportsOnASharedFlow(t *testing.T) {
	const shared = twoCalls + "3 a>1 out allocate token=A1 id=x; 3 a>1 out rtp ssrc=A/self; 4 a>1 out allocate token=B1 id=y;"
	table{
		{"by transaction", shared + "5 a>1 in granted id=x", "A 3 | B 1"},
		{"by SSRC", shared + "5 a>1 out rtcp ssrc=A/self", "A 3 | B 1"},
		{"by token", shared + "5 a>1 out release token=A1", "A 3 | B 1"},
		{"by nothing", shared + "5 a>1 out ping id=x", "A 2 | B 2"},
	}.check(t, func(c *Call) string {
		packets := c.Media.Paths[0].Packets
		return fmt.Sprint(c.ID, " ", packets[decode.Sent].Count+packets[decode.Received].Count)
	})
}

func TestPacketsAheadOfTheirStanzas(t *testing.T) {
	const hello, running = "1 a>1 out hello;", "1-5 a>1 in rtp;"
	table{
		{"by token", "1 a>1 out allocate token=A1; 20 in offer relays=1", "A a>1 by token"},
		{"by SSRC", login + "1 a>1 out allocate ssrc=A/self; 20 in offer", "A a>1 by ssrc"},
		{"by a log's word", "1 l>1 out rtp call=A; 20 in offer", "A l>1 by log (1)"},
		{"not by a mistaken SSRC", login + "1 a>1 out allocate ssrc=A/100@lid; 20 in offer; 21 b>2 out hello; 22 in terminate", "- a>1 | A b>2 by time"},
		{"unless the call finds no other packets", login + "1 a>1 out allocate ssrc=A/100@lid; 20 in offer; 22 in terminate", "A a>1 by ssrc"},
		{"or is closed with none", callA + "5 a>1 out allocate ssrc=A/peer", "A a>1 by ssrc"},
		{"2 s ahead of the relay block", hello + "3 in offer relays=1", "A a>1 by time"},
		{"further ahead", hello + "3.01 in offer relays=1", "- a>1 | A"},
		{"to a relay that is not in it", hello + "2 in offer relays=2", "- a>1 | A"},
		{"ahead of an offer with no block", hello + "2 out offer", "- a>1 | A"},
		{"a call under way", running + "7 in mute_v2", "A a>1 by time (81)"},
		{"a call under way that ends", running + "5.1 in terminate", "A a>1 by time (81)"},
		{"packets that stopped over 2 s ago", running + "7.01 in mute_v2", "- a>1 (81) | A"},
		{"a stanza from the queue", running + "6 in terminate offline=1", "- a>1 (81) | A"},
		{"packets after the end", "0.5 in terminate;" + running + "6 in mute_v2", "A | - a>1 (81)"},
		{"the call keeps the packets' place", "1 a>1 out allocate token=A1; 10 in offer call=B; 20 in offer relays=1", "A a>1 by token | B"},
	}.check(t, idAndPaths)
}

func TestACallMovesToAnotherNetwork(t *testing.T) {
	const talk = "1 a>1 out allocate; 2 a>1 out rtp seq=100; 2 a>1 in rtp seq=100;"
	const moved, apart = "- a>1 (2), c>1 (1)", "- a>1 (2) | - c>1 (1)"
	next := func(at, packet string) script {
		return script(talk + at + " c>1 out allocate;" + at + " c>1 " + packet)
	}
	table{
		{"the sent stream goes on", next("9", "out rtp seq=101"), moved},
		{"3000 packets on", next("9", "out rtp seq=3100"), moved},
		{"further on", next("9", "out rtp seq=3101"), apart},
		{"another stream", next("9", "out rtp seq=101 ssrc=2"), apart},
		{"a copy within a second", next("2.99", "out rtp seq=100"), moved},
		{"a copy after it", next("3", "out rtp seq=100"), apart},
		{"a copy of 63 packets ago", next("2.5", "out rtp seq=37"), moved},
		{"an older one", next("2.5", "out rtp seq=36"), apart},
		{"the received stream goes on", next("9", "in rtp seq=101"), moved},
		{"a copy of it", next("2.5", "in rtp seq=100"), apart},
		{"a group's stream", next("9", "in rtp seq=101 forwarding=8"), apart},
		{"one of two voices", talk + "2 a>1 in rtp ssrc=2; 9 c>1 out allocate; 9 c>1 in rtp seq=101", "- a>1 (3) | - c>1 (1)"},
		{"a voice and a picture", talk + "2 a>1 in rtp ssrc=2 type=97; 9 c>1 out allocate; 9 c>1 in rtp seq=101", "- a>1 (3), c>1 (1)"},
		{"a call with stanzas", "0 in offer relays=1;" + talk + "9 c>3 out allocate; 9 c>3 out rtp seq=101", "A a>1 by time (2), c>3 by ssrc (1)"},
	}.check(t, idAndPaths)

	m := script(talk + "3 a>1 out rtcp; 4 a>1 out ping; 8 c>1 out allocate ssrc=5; 8.5 c>1 in granted; 8.6 c>1 out rtcp; 8.7 c>1 in rtcp; 9 c>1 out rtp seq=101").calls()[0].Media
	sent, received := m.RelayedRTCP[decode.Sent], m.RTCP[decode.Received]
	if m.STUN[decode.Allocate] != 2 || len(m.Announced) != 1 || sent.Count != 2 || moment(sent.Last.Time) != "8.6" || received.Count != 1 || len(m.Outages) != 1 {
		t.Errorf("what both sockets counted is not added up: %+v", m)
	}
}

func TestWhoseStreamItIs(t *testing.T) {
	const number = "15550100:4@s.whatsapp.net"
	const call = login + "1 in offer id=X relays=1; 2 out accept from=" + number + "; 2 in reject peer=100:9@lid reason=busy; 3 a>1 out allocate token=A1; 4 a>1 "
	table{
		{"its own", call + "out rtp ssrc=A/self/2", "video of " + self},
		{"its last slot", call + "out rtp ssrc=A/self/8", "hop FEC of " + self},
		{"the peer's", call + "in rtp ssrc=A/peer type=97", "audio of 200@lid"},
		{"the peer's, with no device", call + "in rtp ssrc=A/200@lid", "audio of 200@lid"},
		{"an unknown kind", call + "in rtp type=1", "other of "},
		{"an unknown one", call + "in rtp type=103", "video FEC of "},
		{"its own, coming in", call + "in rtp ssrc=A/self", "audio of " + self + " peer-id"},
		{"from the peer's id", call + "out rtp ssrc=A/peer", "audio of " + self + " peer-id"},
		{"from the peer's account", call + "out rtp ssrc=A/200@lid", "audio of " + self + " peer-id"},
		{"from its account", call + "out rtp ssrc=A/100@lid", "audio of " + self + " no-device-suffix"},
		{"from its phone", call + "out rtp ssrc=A/100:0@lid", "audio of " + self + " other-device"},
		{"from a linked device", call + "out rtp ssrc=A/100:9@lid", "audio of " + self + " other-device"},
		{"from its number", call + "out rtp ssrc=A/" + number, "audio of " + self + " phone-number-jid"},
		{"from its bare number", call + "out rtp ssrc=A/15550100@s.whatsapp.net", "audio of " + self + " phone-number-jid"},
		{"from its phone's number", call + "out rtp ssrc=A/15550100:0@s.whatsapp.net", "audio of " + self + " phone-number-jid"},
		{"from its number as a LID", call + "out rtp ssrc=A/15550100:4@lid", "audio of " + self + " phone-number-jid"},
		{"from its number, with no LID", "1 in offer relays=1; 2 out accept from=" + number + "; 4 a>1 out rtp ssrc=A/" + number, "audio of " + number},
		{"from the id in lower case", call + "out rtp ssrc=a/self", "audio of " + self + " other-call"},
		{"from the stanza id", call + "out rtp ssrc=X/self", "audio of " + self + " other-call"},
		{"from an open call", call + "out rtp ssrc=B/self; 5 in offer call=B", "audio of " + self + " other-call | "},
		{"from an ended call", call + "out rtp ssrc=B/self; 5 out offer call=B; 6 out terminate call=B; 900 in tick", "audio of " + self + " other-call | "},
	}.check(t, func(c *Call) string {
		if c.Media == nil {
			return ""
		}
		s := c.Media.Streams[0]
		if s.Mistake != "" {
			return fmt.Sprint(s.Kind(), " of ", s.Owner, " ", s.Mistake)
		}
		return fmt.Sprint(s.Kind(), " of ", s.Owner)
	})
}

func TestTheTokenOfAnAllocate(t *testing.T) {
	names := map[TokenUse]string{TokenUnchecked: "unchecked", TokenRight: "right", TokenEmpty: "empty", TokenOfOtherRelay: "another relay's", TokenUnknown: "unknown"}
	const renewed = callA + "2 in transport relays=12 tokens=N;"
	table{
		{"its relay's", callA + "3 a>1 out allocate token=A1", "right"},
		{"another relay's", callA + "3 a>1 out allocate token=A2", "another relay's"},
		{"at an address that was not offered", callA + "3 a>3 out allocate token=A2", "right"},
		{"unknown", callA + "3 a>1 out allocate token=X", "unknown"},
		{"empty", callA + "3 a>1 out allocate", "empty"},
		{"cut short", callA + "3 a>1 out allocate token=X cut", "unchecked"},
		{"no relay block", "1 in offer; 3 a>1 out allocate token=X", "unchecked"},
		{"a block that this client sent", "1 out offer relays=1; 3 a>1 out allocate token=X", "unchecked"},
		{"of an earlier block", renewed + "3 a>1 out allocate token=A2", "right"},
		{"of a later block", renewed + "3 a>1 out allocate token=N1", "right"},
		{"the latest counts", callA + "3 a>1 out allocate token=A2; 4 a>1 out allocate token=A1", "right"},
	}.check(t, func(c *Call) string { return names[c.Media.Paths[0].Token] })
}

func TestWhichMessagesAreHeldToTheRelayKey(t *testing.T) {
	const renewed = callA + "2 in transport relays=1 tokens=N;"
	table{
		{"the right key", callA + "3 a>1 out allocate key=A", "1 good, 0 bad"},
		{"another key", callA + "3 a>1 out allocate key=X", "0 good, 1 bad"},
		{"the keys of two blocks", renewed + "3 a>1 out allocate key=A; 4 a>1 out allocate key=N", "2 good, 0 bad"},
		{"binding requests and their replies", callA + "3 a>1 out allocate; 4 a>1 out binding key=X; 5 a>1 out bound key=X", "0 good, 0 bad"},
		{"the relay's own", callA + "3 a>1 out allocate; 4 a>1 in granted key=X", "0 good, 0 bad"},
		{"a direct path", callA + "3 a>p out allocate key=X", "0 good, 0 bad"},
	}.check(t, func(c *Call) string {
		checks := c.Media.Paths[0].Integrity
		return fmt.Sprintf("%d good, %d bad", checks.Good, checks.Bad.Count)
	})
}

func TestARelayIsOfferedOnceAndFoundOnAnyPort(t *testing.T) {
	c := script("1 in offer relays=12 masked; 2 in transport relays=23; 3 in transport relays=3 masked").calls()[0]
	if len(c.Offered) != 3 {
		t.Fatalf("offered: %+v", c.Offered)
	}
	if relay := c.OfferedAt(netip.MustParseAddrPort("198.51.100.2:3480")); relay == nil || relay.Name != "r2" || relay.FNA {
		t.Errorf("on another port: %+v, want r2", relay)
	}
}

func TestRoundTrip(t *testing.T) {
	const start = "0 a>1 out allocate;"
	table{
		{"the shortest", start + "1 a>1 out ping id=x; 1.3 a>1 in pong id=x; 2 a>1 out ping id=y; 2.1 a>1 in pong id=y; 3 a>1 out ping; 3.2 a>1 in pong", "100ms"},
		{"from the latest repeat", start + "1 a>1 out allocate; 1.2 a>1 in granted", "200ms"},
		{"two that overlap", start + "1 a>1 out ping id=x; 1.1 a>1 out ping id=y; 1.2 a>1 in pong id=x", "200ms"},
		{"another transaction", start + "1 a>1 in granted id=x", "0s"},
		{"a handshake", "1 a>1 out hello; 1.1 a>1 out handshake; 1.3 a>1 in handshake", "300ms"},
		{"the relay's own request", start + "1 a>1 in binding; 1.1 a>1 out bound; 1.2 a>1 in binding", "0s"},
	}.check(t, func(c *Call) string { return c.Media.Paths[0].RoundTrip.String() })
}

func TestKeepalives(t *testing.T) {
	const start = "1 a>1 out allocate;"
	table{
		{"all kinds", start + "2 a>1 in granted; 3 a>1 out ping; 4 a>1 in pong; 5 a>1 out binding; 6 a>1 out health", "6, 4 times, 0 pauses, 2 pings, 0 ignored"},
		{"half a second apart", start + "1.5 a>1 out ping; 1.51 a>1 out ping", "3, 2 times, 0 pauses, 2 pings, 0 ignored"},
		{"a pause of 3.5 s", start + "4.49 a>1 out ping; 7.99 a>1 out ping", "3, 3 times, 1 pauses, 2 pings, 0 ignored"},
		{"the relay's checks", start + "2 a>1 in binding; 3 a>1 out bound; 4 a>1 in binding; 5 a>1 in bound; 6 a>1 in binding", "1, 1 times, 0 pauses, 0 pings, 2 ignored"},
	}.check(t, func(c *Call) string {
		p := c.Media.Paths[0]
		return fmt.Sprintf("%d, %d times, %d pauses, %d pings, %d ignored",
			p.Keepalives.Count, len(p.KeepaliveTimes), len(p.Keepalives.Pauses), p.Pings[decode.Sent].Count, p.Ignored.Count)
	})
}

func TestWhichAnnouncedStreamsAreTheClients(t *testing.T) {
	table{
		{"the first two, once", "1 a>1 out allocate ssrc=5,6,7; 2 a>1 out allocate ssrc=5,6,7", "5 6"},
		{"the first of a list of participants", "1 a>1 out allocate ssrc=5,6,7 kind=1", "5"},
	}.check(t, func(c *Call) string {
		var all []string
		for _, s := range c.Media.Announced {
			all = append(all, fmt.Sprint(s.SSRC))
		}
		return strings.Join(all, " ")
	})
}

func TestOutages(t *testing.T) {
	const up = "0 a>1 out allocate; 1 a>1 in granted;"
	table{
		{"2 s of trying", up + "2 a>1 out ping; 3 a>1 out binding; 4 a>1 in pong", "1-4 2 tries"},
		{"less", up + "2.99 a>1 out ping; 4 a>1 in pong", ""},
		{"to the end", up + "2 a>1 out allocate; 3 a>1 out health; 4 a>1 out resent; 5 a>1 out sealed size=20", "1- 4 tries"},
		{"twice", up + "3 a>1 out ping; 4 a>1 in pong; 6 a>1 out ping", "1-4 1 tries, 4- 1 tries"},
		{"nothing asks for a reply", up + "4 a>1 out rtp; 5 a>1 out sealed; 6 a>1 out release", ""},
		{"the relay repeats itself", up + "2 a>1 in resent; 3 a>1 out ping", "1- 1 tries"},
		{"a relay that never answered", up + "4 a>2 out ping", ""},
		{"a direct path", up + "1 a>p in binding; 4 a>p out binding", ""},
	}.check(t, func(c *Call) string {
		var all []string
		for _, o := range c.Media.Outages {
			all = append(all, fmt.Sprintf("%s-%s %d tries", moment(o.From.Time), moment(o.To.Time), o.Tries.Count))
		}
		return strings.Join(all, ", ")
	})
}

func TestMediaInEncryptedRecords(t *testing.T) {
	records := func(size string, times ...string) (s script) {
		for _, at := range times {
			s += script(at + " a>1 in sealed size=" + size + ";")
		}
		return "0 a>1 out hello;" + s
	}
	table{
		{"six within 450 ms", records("21", "1-1.2", "1.45"), "6 from 1, 0 trailing"},
		{"six more slowly", records("21", "1-1.2", "1.451"), "0 from , 6 trailing"},
		{"five", records("21", "1-1.2"), "0 from , 5 trailing"},
		{"of the size of a ping", records("20", "1-2"), "0 from , 0 trailing"},
		{"one burst", records("99", "1-1.2", "1.225"), "0 from , 5 trailing"},
		{"no burst", records("99", "1-1.2", "1.226"), "6 from 1, 0 trailing"},
		{"a burst within speech, and a copy", records("99", "1-2", "2.01", "2.01"), "22 from 1, 0 trailing"},
		{"speech between sparse records", records("99", "0.1", "1-2", "3", "4"), "21 from 1, 2 trailing"},
	}.check(t, func(c *Call) string {
		heard := c.Media.RTP[decode.Received]
		return fmt.Sprintf("%d from %s, %d trailing", heard.Count, moment(heard.First.Time), heard.Trailing)
	})
}

func TestWhatIsCountedOfAStream(t *testing.T) {
	numbered := func(numbers ...int) (s script) {
		for i, n := range numbers {
			s += script(fmt.Sprintf("%g a>1 in rtp seq=%d;", 1+float64(i)/4, n))
		}
		return "0 a>1 out allocate;" + s
	}
	table{
		{"two holes", numbered(1, 3, 7), "4 lost from 1.25, 3 in a row, by period [1 3]"},
		{"the first is filled", numbered(1, 3, 2, 7), "3 lost from 1.75, 3 in a row, by period [0 3]"},
		{"it is filled in the next period", numbered(1, 3, 2), "0 lost from , 0 in a row, by period [0 0]"},
		{"one is split", numbered(1, 8, 4), "5 lost from 1.25, 3 in a row, by period [5 0]"},
		{"before the first", numbered(5, 2), "2 lost from 1.25, 2 in a row, by period [0]"},
		{"a step of 3000", numbered(1, 3001), "2999 lost from 1.25, 2999 in a row, by period [2999]"},
		{"a restart", numbered(1, 3002), "0 lost from , 0 in a row, by period [0]"},
		{"a log without numbers", numbered(1) + "1.1 a>1 in rtp unnumbered", "0 lost from , 0 in a row, by period [0]"},
		{"offload hides some", "0 a>1 out allocate merged;" + numbered(1, 5, 3), "0 lost from , 0 in a row, by period [0 0]"},
		{"a restart further back", numbered(3000, 952), "0 lost from , 0 in a row, by period [0]"},
	}.check(t, func(c *Call) string {
		s := c.Media.Streams[0]
		var periods []int
		for _, sample := range s.Samples {
			periods = append(periods, sample.Lost)
		}
		return fmt.Sprintf("%d lost from %s, %d in a row, by period %v", s.Lost, moment(s.FirstLoss.Time), s.LongestLoss, periods)
	})
	table{
		{"a duplicate", numbered(1, 1), "1 duplicates, 0 copies of 0 bytes, 2 relayed"},
		{"a copy on another path", numbered(1) + "1.1 a>2 in rtp seq=1", "1 duplicates, 1 copies of 100 bytes, 1 relayed"},
		{"a direct packet", numbered(1) + "1.1 a>p in rtp seq=2", "0 duplicates, 0 copies of 0 bytes, 1 relayed"},
	}.check(t, func(c *Call) string {
		s := c.Media.Streams[0]
		return fmt.Sprintf("%d duplicates, %d copies of %d bytes, %d relayed", s.Duplicates, s.Copies, s.CopiedBytes, s.Relayed.Count)
	})
}

func TestTheLongestAndFirstLossOutliveManyLaterOnes(t *testing.T) {
	s := script("0 a>1 out allocate; 1 a>1 in rtp seq=1; 2 a>1 in rtp seq=9;")
	for n := 11; n < 200; n += 2 {
		s += script(fmt.Sprintf("3 a>1 in rtp seq=%d;", n))
	}
	if stream := s.calls()[0].Media.Streams[0]; stream.LongestLoss != 7 || moment(stream.FirstLoss.Time) != "2" {
		t.Errorf("%d in a row, the first at %s; want 7, at 2", stream.LongestLoss, moment(stream.FirstLoss.Time))
	}
}

func TestPausesAndTags(t *testing.T) {
	m := script("0 a>1 out allocate; 1 a>1 in rtp check=bad; 2.49 a>1 in rtp check=good silence; 3.99 a>1 in rtp check=bad size=200; 4 a>1 in rtp check=bad").calls()[0].Media
	heard, checks := m.RTP[decode.Received], m.Streams[0].Checks
	if len(heard.Pauses) != 1 || moment(heard.Pauses[0].From.Time) != "2.49" || !heard.Pauses[0].Silent || heard.Pauses[0].Skipped != 29 {
		t.Errorf("pauses: %+v, want a silent one from 2.49 that skips 29", heard.Pauses)
	}
	if heard.Largest != 200 || heard.Silences != 1 || heard.Silent || checks.Good != 1 || checks.Bad.Count != 3 || checks.Run != 2 {
		t.Errorf("%+v\n%+v", heard, checks)
	}
}
