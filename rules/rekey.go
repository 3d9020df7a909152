package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var rekeyRules = []Rule{{
	ID: "rekey-missing", Spec: "CRY-06",
	Finds:    "A roster with `rekey=\"1\"` asks this client for the next key, and a connected device gets no <enc_rekey>.",
	Why:      "Only one member is asked. A device without the key can neither hear the others nor be heard.",
	Default:  "error",
	Allows:   "Members who are not connected, a stale roster, and a change of members or an end within 5 s.",
	Grounds:  "One project's analysis of its captures of the official client, and the code of two clients.",
	Expected: "One new key, under the roster's `transaction-id`, to each other connected device.",
	Help:     "On `rekey=\"1\"`, make a 32-byte key and send it to each device that has a `pid`, not to its bare account.",
	needs:    []need{needSignalling},
	role:     failure, explains: spoilsTheKey,
	since: 2,
	check: rekeyMissing,
}, {
	ID: "rekey-invalid", Spec: "CRY-06",
	Finds:    "A sent <enc_rekey> lacks <enc>, <encopt> or a positive `transaction-id`. Or a key was asked for, and that id is no roster's.",
	Why:      "Receivers refuse such a stanza, and discard a key whose number is below that of the key in use.",
	Default:  "error",
	Allows:   "A key that is sent again with a higher `count`, and a key for an earlier roster.",
	Grounds:  "Only code: the parsers of meowcaller and whatsapp-rust.",
	Expected: "<enc_rekey transaction-id=ROSTER> holding <encopt> and <enc>.",
	Help:     "Copy `transaction-id` from the <group_info> that asked for the key. The <relay> beside it counts separately.",
	needs:    []need{needSignalling},
	role:     failure, explains: slices.Concat(spoilsTheKey, spoilsItsStanza),
	since: 2,
	check: rekeyInvalid,
}, {
	ID: "rekey-retry-ignored", Spec: "CRY-06",
	Finds:    "A device answers a key with an `enc_rekey_retry` receipt, and gets no further <enc_rekey> though the call runs 5 s more.",
	Why:      "It could not decrypt the key, and stays deaf and mute until the next one.",
	Default:  "warning",
	Allows:   "A device that leaves, and a newer key from any member.",
	Grounds:  "Only code: the official web client sends such a receipt.",
	Expected: "The key again, in a fresh Signal session and with a higher `count`.",
	Help:     "Treat the receipt like the retry of a message: renew the session, and send the same key again.",
	needs:    []need{needSignalling},
	explains: []link{{effects: noSound | badTags, fits: afterKey, likely: true}},
	since:    2,
	check:    rekeyRetryIgnored,
}, {
	ID: "group-key-missing", Spec: "CRY-06",
	Finds:    "This client and another member are connected for 5 s, and the call has no key: none in an offer, and no <enc_rekey> either way.",
	Why:      "A group call starts without a key, so nobody can send or hear anything.",
	Default:  "error",
	Allows:   "A 1:1 call that became a group call, which has its offer's key, and a trace that lacks the join.",
	Grounds:  "One report of a live call.",
	Expected: "An <enc_rekey> within a second of the roster that connects two members.",
	Help:     "The server asked another member for the key, or nobody. Check that member's log, or hand out a key yourself when none has come after a few seconds.",
	needs:    []need{needSignalling},
	role:     failure, explains: spoilsTheKey,
	since: 2,
	check: groupKeyMissing,
}}

// keyPatience is how long the members must stay the same before a key is overdue. One takes about 0.3 s.
const keyPatience = 5 * time.Second

// spoilsTheKey is for a fault that leaves a member without the key of its time.
var spoilsTheKey = []link{{effects: noSound | badTags | peerGivingUp, fits: all(isError, afterKey)}}

// afterKey holds for an effect that began with the key's epoch. A member without a key gives up within about 20 s.
func afterKey(_ *pass, cause, effect *Finding) bool {
	const givesUp = 30 * time.Second
	delay := effect.first.at.Time.Sub(cause.first.at.Time)
	return cause.first.stanza.Name() != "offer" && (effect.first.lasting || delay > -settling && delay < givesUp)
}

func keysAmong(stanzas []*correlate.Stanza) []*correlate.Stanza {
	return slices.DeleteFunc(slices.Clone(stanzas), func(s *correlate.Stanza) bool { return !s.Is("enc_rekey") })
}

func numberOf(n *decode.Node) int {
	number, _ := strconv.Atoi(n.Attr("transaction-id"))
	return number
}

// A keyring finds this client's keys for a device without a search of the whole call.
type keyring map[*timeline.Member][]*correlate.Stanza

func (p *pass) sentKeys() keyring {
	ring := keyring{}
	for _, key := range keysAmong(p.sent) {
		owners := []*timeline.Member{p.Member(key.Peer)}
		for _, to := range key.Action.Child("destination").All("to") {
			owners = append(owners, p.Member(decode.ParseJID(to.Attr("jid"))))
		}
		for _, owner := range owners {
			ring[owner] = append(ring[owner], key)
		}
	}
	return ring
}

// next returns a member's next few keys from a stanza on, starting a little before it: within one tick, order means nothing.
func (ring keyring) next(m *timeline.Member, s *correlate.Stanza) []*correlate.Stanza {
	const few = 16
	i, _ := slices.BinarySearchFunc(ring[m], s.Index, func(key *correlate.Stanza, index int) int { return key.Index - index })
	return ring[m][max(0, i-few):min(len(ring[m]), i+few)]
}

// keyless lists the connected devices that got no key from this client, though a roster asked for one.
func (p *pass) keyless(roster timeline.Roster, ring keyring) (devices []decode.JID, astray *correlate.Stanza) {
	if !roster.AsksForKey || len(roster.Others) == 0 || !p.shows(timeline.Clock) || p.ranFor(roster.Stanza, roster.Until) < keyPatience {
		return nil, nil
	}
	for _, device := range roster.Others {
		got := false
		for _, key := range ring.next(p.Member(device), roster.Stanza) {
			inTime := !p.Precedes(key, roster.Stanza) && (roster.Until == nil || !p.Precedes(roster.Until, key))
			if inTime || numberOf(key.Action) == roster.Number {
				if p.Reaches(key, device) || key.Node.Cut {
					got = true
				} else {
					astray = key
				}
			}
		}
		if !got {
			devices = append(devices, device)
		}
	}
	return devices, astray
}

func rekeyMissing(p *pass) {
	if len(p.Rosters) == 0 {
		return
	}
	ring := p.sentKeys()
	// A key that is cut off before its addressees could be anyone's.
	if slices.ContainsFunc(ring[nil], func(key *correlate.Stanza) bool { return !p.canCheck(cutOff(key)) }) {
		return
	}
	for _, roster := range p.Rosters {
		devices, astray := p.keyless(roster, ring)
		if len(devices) == 0 || !p.showsEveryAction(roster.Stanza, roster.Stanza.Time.Add(keyPatience)) || !p.shows(timeline.WholeRosters) {
			continue
		}
		what := "sent none"
		if len(devices) < len(roster.Others) || astray != nil {
			what = "sent none to " + p.names(devices)
		}
		found := problem{
			severity: Error, fault: Client, stanza: roster.Stanza, label: "asks this client for a key", complete: true,
			context: because(astray, "goes to another device of that account"),
			message: fmt.Sprintf("the server asked this client for the group's next key, and it %s, so %s can neither hear nor be heard", what, p.names(devices)),
			clause:  "this client was asked for a key and " + what,
		}
		if what != "sent none" {
			found.message = fmt.Sprintf("the server asked this client for the group's next key, and it %s, who can then neither hear nor be heard", what)
		}
		p.report(found)
	}
}

// names names a few devices for a sentence, or counts them.
func (p *pass) names(devices []decode.JID) string {
	const few = 3
	if len(devices) > few {
		return timeline.Count(len(devices), "member")
	}
	names := make([]string, len(devices))
	for i, device := range devices {
		names[i] = p.Name(device)
	}
	return list(names, "and")
}

func rekeyInvalid(p *pass) {
	numbers := map[int]bool{}
	for _, roster := range p.Rosters {
		numbers[roster.Number] = true
	}
	var asked *timeline.Roster
	next := 0
	p.eachKey(func(s *correlate.Stanza) {
		for ; next < len(p.Rosters) && !p.Precedes(s, p.Rosters[next].Stanza); next++ {
			if p.Rosters[next].AsksForKey {
				asked = &p.Rosters[next]
			}
		}
		number, keys := numberOf(s.Action), keysOf(s.Action)
		found := problem{severity: Error, stanza: s, complete: true}
		switch masked := decode.IsPlaceholder(s.Action.Attr("transaction-id")); {
		case len(keys) == 0:
			found.label = "has no <enc>"
		case s.Action.Child("encopt") == nil:
			found.label = "has no <encopt>"
		case number <= 0 && !masked:
			found.label = "has no positive `transaction-id`"
		case masked || asked == nil || asked.Number == 0 || numbers[number] || !oneOf(cmp.Or(keys[0].Attr("count"), "0"), "0"):
			return
		case !p.showsActions(nil, s.Time, decode.Received) || !p.shows(timeline.WholeRosters):
			return
		default:
			found.label, found.context = fmt.Sprintf("is numbered %d", number), because(asked.Stanza, fmt.Sprintf("asks for key %d", asked.Number))
			if slices.ContainsFunc(decode.RelayBlocks(asked.Stanza.Node), func(block *decode.Node) bool { return numberOf(block) == number }) {
				found.label += ", like the relay block,"
			}
			found.label += fmt.Sprintf(" in place of the roster's %d", asked.Number)
		}
		found.clause = "this client sent a key that " + found.label
		found.message = "this client's <enc_rekey> " + found.label + ", so the other members discard the key"
		p.report(found)
	})
}

// eachKey visits the keys that this client sent, where the trace shows them whole.
func (p *pass) eachKey(visit func(*correlate.Stanza)) {
	for _, s := range keysAmong(p.sent) {
		// Without its envelope, the echo in a receipt looks like an empty key.
		if echo := s.Node.Implied && len(s.Action.Children) == 0; !echo && p.canCheck(cutOff(s)) {
			visit(s)
		}
	}
}

// staysFor is how long a device is known to be in the call with this client from a stanza on, up to a limit.
func (p *pass) staysFor(device decode.JID, s *correlate.Stanza) time.Duration {
	member := p.Member(device)
	for _, spell := range p.Spells {
		if member != nil && spell.Who == member.Account && spell.State == timeline.InCall && !p.Precedes(s, spell.From) && (spell.To == nil || spell.To.Index > s.Index) {
			return p.ranFor(s, spell.To)
		}
	}
	return 0
}

func isRetry(s *correlate.Stanza) bool {
	return s.Node.Tag == "receipt" && s.Dir == decode.Received && s.Node.Attr("type") == "enc_rekey_retry"
}

func rekeyRetryIgnored(p *pass) {
	if !slices.ContainsFunc(p.call.Stanzas, isRetry) || !p.shows(timeline.Clock) {
		return
	}
	ring, all := p.sentKeys(), keyring{nil: keysAmong(p.actions)}
	for _, retry := range p.call.Stanzas {
		failed := retry.Request
		if !isRetry(retry) || failed == nil {
			continue
		}
		resent := slices.ContainsFunc(ring.next(p.Member(retry.Peer), retry), func(key *correlate.Stanza) bool {
			return key != failed && !p.Precedes(key, retry) && p.Reaches(key, retry.Peer)
		})
		outdated := slices.ContainsFunc(all.next(nil, retry), func(key *correlate.Stanza) bool {
			return numberOf(key.Action) > numberOf(failed.Action) && p.elapsed(retry.Mark, key.Mark) <= keyPatience
		})
		if resent || outdated || p.staysFor(retry.Peer, retry) < keyPatience || !p.showsActions(retry, retry.Time.Add(keyPatience)) {
			continue
		}
		p.report(problem{
			severity: Warning, fault: Client, stanza: retry, label: "asks for it again", context: because(failed, "could not be decrypted"),
			message: fmt.Sprintf("%s could not decrypt this client's key and asked again, but got no other", p.Who(retry)),
			clause:  p.Who(retry) + " asked for the key again, in vain",
		})
	}
}

func groupKeyMissing(p *pass) {
	keyed := func(s *correlate.Stanza) bool { return s.Is("enc_rekey") || s.Is("offer") && len(keysOf(s.Action)) > 0 }
	i := slices.IndexFunc(p.Rosters, func(roster timeline.Roster) bool { return len(roster.Others) > 0 })
	if i < 0 || p.Promoted != nil || slices.ContainsFunc(p.actions, keyed) || !p.shows(timeline.Clock) {
		return
	}
	first := p.Rosters[i].Stanza
	together := p.Longest(timeline.InCompany, first.Time, first.Time.Add(first.Watched))
	owed := slices.ContainsFunc(p.Rosters, func(roster timeline.Roster) bool {
		devices, _ := p.keyless(roster, nil)
		return len(devices) > 0
	})
	// Whoever sends media has a key, though the trace may lack it.
	if together-p.call.Resolution < keyPatience || owed || p.call.Media != nil && p.call.Media.RTP[decode.Sent].Count > trickle && p.heardAfter(first.Mark) {
		return
	}
	if p.Offer != nil && !p.canCheck(cutOff(p.Offer)) || !p.shows(timeline.WholeRosters) || !p.showsEveryAction(nil, first.Time.Add(together)) {
		return
	}
	p.report(problem{
		severity: Error, fault: Unclear, stanza: first, label: "connects two members, and no key follows", complete: true, lasting: true, guessed: p.call.Media == nil,
		message: fmt.Sprintf("the group call never got a key, so nobody could hear or be heard: no <enc_rekey> came or went in the %s with others connected",
			timeline.Span(together)),
		clause: "no member handed out a key",
	})
}

// keyWithoutIdentity is the case of device-identity-missing in which the `pkmsg` is a group key.
func keyWithoutIdentity(p *pass) {
	p.eachKey(func(s *correlate.Stanza) {
		if !opensSession(s) || s.Action.Child("device-identity") != nil {
			return
		}
		who := p.Name(s.Peer)
		found := problem{
			severity: Warning, stanza: s, label: "has a pkmsg but no <device-identity>", since: 2, spec: "CRY-06", guessed: p.call.Media == nil,
			message:  fmt.Sprintf("this client is a linked device, and its group key for %s opens a Signal session (`pkmsg`) without <device-identity>", who),
			clause:   fmt.Sprintf("this client sent %s a `pkmsg` key without <device-identity>", who),
			expected: "<device-identity> as the last child of an <enc_rekey> that has a `pkmsg`.",
		}
		confirmed := slices.ContainsFunc(s.Replies, func(reply *correlate.Stanza) bool { return reply.Node.Tag == "receipt" && !isRetry(reply) })
		unanswered, _ := p.ReplyMissing(s, timeline.Receipts, settling)
		if !confirmed && unanswered && !p.hears(s.Peer, s.Mark) && (!p.Timed() || p.staysFor(s.Peer, s) >= settling) {
			found.severity = Error
			found.message += "; that device never confirmed the key"
		}
		p.report(found)
	})
}

// hears reports whether a device's media came in for a while after a moment.
func (p *pass) hears(device decode.JID, moment correlate.Mark) bool {
	return p.call.Media != nil && slices.ContainsFunc(p.call.Media.Streams, func(stream *correlate.Stream) bool {
		return stream.Dir == decode.Received && p.SameDevice(stream.Owner, device) && stream.Owner.IsUser() && stream.Last.Time.Sub(moment.Time) >= settling
	})
}
