package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var keyRules = []Rule{{
	ID: "stun-integrity", Spec: "REL-02",
	Finds:    "A sent MESSAGE-INTEGRITY fails under the relay key.",
	Why:      "The relay refuses or ignores the Allocate.",
	Default:  "error",
	Allows:   "Binding requests, whose key is another.",
	Expected: "HMAC-SHA1 keyed with the 24 base64 characters of <key>, as they are.",
	Help:     "Key the HMAC with the text of <key>, and set the length field to include the integrity attribute first.",
	needs:    []need{needPackets, needHeaders, needSTUNDetail},
	role:     failure, explains: []link{{effects: relayRefusal | relaySilence | lostPath | spoilsThePath.effects, fits: mediaNeverWorked}},
	check: stunIntegrity,
}, {
	ID: "media-auth-failed", Spec: "CRY-02",
	Finds:    "SRTP tags fail under the call key, or the two ends of a call have different keys.",
	Why:      "The receiver drops every packet, so the wire looks healthy and nothing is heard.",
	Default:  "error; warning if nothing confirms the logged key, or if only RTCP fails",
	Allows:   "A stray bad packet, and a logged key that verifies nothing in either direction.",
	Expected: `Send keys derived from the call key and this device's own "user:device@lid".`,
	Help:     "Compare your key schedule with the test values in docs/media.md.",
	needs:    []need{needPackets, needHeaders},
	role:     failure, is: badTags, explains: []link{{effects: peerGivingUp, fits: always}, {effects: loss | noSound, fits: mediaNeverWorked, likely: true}},
	check: mediaAuthFailed, checkEnds: keysDiffer,
}, {
	ID: "ssrc-mismatch", Spec: "REL-06",
	Finds:    "A sent or announced SSRC is not the one derived from call-id and participant.",
	Why:      "The relay and the peer derive the SSRCs that they expect, and drop the rest.",
	Default:  "error",
	Allows:   "The peer's SSRC beside the client's own in an Allocate, which is a subscription (zapo does it), and the third announced stream, whose SSRCs meowcaller picks at random.",
	Expected: `HKDF-SHA256 of the call-id, with the slot as salt and this device's own "user:device@lid" as info.`,
	Help:     "Derive the SSRCs anew for each call, from its call-id as it is on the wire.",
	needs:    []need{needPackets, needHeaders, needSignalling},
	role:     failure, explains: []link{{effects: badTags | peerGivingUp, fits: always}, {effects: wrongRelay | noSound, fits: mediaNeverWorked}},
	check: ssrcMismatch,
}, {
	ID: "codec-mismatch", Spec: "SIG-03",
	Finds:    "This client's capability bit for MLow disagrees with `use_mlow_codec_v1` in its own <voip_settings>.",
	Why:      "Both codecs use payload type 120 and the tags verify, but one side decodes MLow as Opus, or the reverse.",
	Default:  "warning",
	Allows:   "A client that clears the bit and sends no settings of its own.",
	Expected: `For plain Opus: bit 0x80 of capability byte 5 cleared, and "use_mlow_codec_v1":"false". For MLow: neither.`,
	Help:     "Derive both from the one codec that you encode with.",
	check:    codecMismatch,
}}

func stunIntegrity(p *pass) {
	for _, path := range p.relayPaths() {
		checks := path.Integrity
		known := checks.Mistake == decode.DecodedRelayKey
		switch {
		case checks.Good+checks.Bad.Count == 0 && path.Allocates.Count > 0 && len(p.call.Offered) == 0:
			p.skip(cmp.Or(p.Coverage.Lacks(timeline.Signalling), "the trace does not hold the call's relay key"))
		case checks.Bad.Count == 0 || !known && checks.Good > checks.Bad.Count && checks.Run < 2:
		case !known && !p.showsEveryRelayBlock():
		case !known && p.Group && !p.shows(timeline.SharedClock):
			// A roster can bring a new key, and the packets may have been read ahead of it.
		case !known && path.Granted.Count > 0 && path.Joined != correlate.ByToken && path.Joined != correlate.BySSRC:
			p.skip("the relay accepted the Allocate, so it may be signed with another call's key")
		default:
			found := problem{
				severity: Error, at: checks.Bad.First, label: "MESSAGE-INTEGRITY fails",
				message: fmt.Sprintf("this client's STUN messages to %s fail their integrity check under the call's relay key", p.label(path)),
				clause:  "this client signed its Allocate with the wrong key",
			}
			if known {
				found.message = "this client signs its STUN messages with the base64-decoded relay key, but the key is the base64 text itself"
				found.clause = "this client signed its Allocate with the decoded relay key"
				found.brief = "this client signed its Allocate with the base64-decoded relay key instead of its text"
				found.help = "Do not decode <key>. Use its 24 characters as the HMAC key."
			}
			p.report(found)
		}
	}
}

// wrongInput names what went into a derivation by mistake, and the cure.
func (p *pass) wrongInput(mistake decode.Mistake, identity string) (input, help string) {
	help = fmt.Sprintf("Derive from this device's own id, %q.", p.call.Self.ParticipantID())
	switch mistake {
	case decode.PeerID:
		return fmt.Sprintf("the peer's id (%s) instead of its own", identity), help
	case decode.OtherDevice:
		return fmt.Sprintf("the id of another device (%s)", identity), help
	case decode.NoDeviceSuffix:
		return fmt.Sprintf("its id without the device suffix (%s)", identity), help
	case decode.PhoneNumberID:
		return fmt.Sprintf("its phone-number JID (%s) instead of its LID", identity), help
	case decode.OtherCall:
		if strings.EqualFold(identity, p.call.ID) {
			return "the call-id in another letter case", "Hash the call-id exactly as it is on the wire."
		}
		return fmt.Sprintf("another id than this call's (%s)", identity), ""
	default:
		return "", ""
	}
}

func failing(checks *correlate.Checks) bool {
	const least, run = 3, 8
	return checks.Bad.Count >= least && (checks.Mistake != "" || checks.Run >= run || checks.Bad.Count > checks.Good)
}

func mediaAuthFailed(p *pass) {
	media := p.call.Media
	signalled := p.shows(timeline.Signalling)
	if p.finding != nil {
		return
	}
	var confirmed, checked [2]bool
	for _, stream := range media.Streams {
		confirmed[stream.Dir] = confirmed[stream.Dir] || stream.Checks.Good > 0 || stream.Checks.Mistake != ""
		checked[stream.Dir] = checked[stream.Dir] || stream.Checks.Good+stream.Checks.Bad.Count > 0
	}
	keyIsRight := confirmed[decode.Sent] || confirmed[decode.Received]
	// A client's own verdicts need no stanzas, and stand unless a capture's tags could be checked.
	if !checked[decode.Received] || p.lacks(timeline.SentHeaders) {
		p.judgeLoggedTags(media)
	}
	switch {
	case len(media.Streams) == 0, !signalled, !p.shows(timeline.SentHeaders):
		return
	case checked == [2]bool{} && !media.HasKey:
		p.skip(timeline.NoCallKey)
	case !keyIsRight && checked == [2]bool{true, true}:
		p.skip("the logged WA_CALL_KEY verifies no packet in either direction, so it is probably not this call's key")
		return
	case !checked[decode.Sent] && media.RTP[decode.Sent].Count > 0:
		p.skip("this client's packets are cut short, or the trace does not show its own LID")
	}
	for _, dir := range []decode.Direction{decode.Sent, decode.Received} {
		for _, stream := range media.Streams {
			if stream.Dir == dir && failing(&stream.Checks) && p.canCheck(cmp.Or(p.misplaced(stream), p.unloggedRekey(stream))) {
				p.report(p.tagFailure(stream, keyIsRight))
			}
		}
	}
	if reports := &media.RTCPChecks[decode.Sent]; p.finding == nil && p.skipped == "" && failing(reports) {
		p.report(problem{
			severity: Warning, at: reports.Bad.First, label: "SRTCP tag fails", side: outbound,
			message: "this client's RTP tags are good, but its RTCP reports fail authentication",
			help:    "SRTCP has its own keys (labels 3 to 5) and a 10-byte tag that covers the index word.",
		})
	}
	if slices.ContainsFunc(media.Streams, func(stream *correlate.Stream) bool { return stream.Merged }) {
		p.skip(p.Coverage.Lacks(timeline.EveryPacket))
	}
}

func keysDiffer(p *pass) {
	if !p.call.KeysDiffer {
		return
	}
	found := problem{
		severity: severityIf(p.Outcome == timeline.Answered, Error, Warning), fault: Unclear, stanza: p.Offer, label: "carries the caller's key", complete: true, since: 2,
		message:  "the two ends use different call keys, so neither can authenticate the other's packets",
		clause:   "the two ends began to use different keys",
		expected: "One key at both ends: the 32 bytes that the caller encrypts into its offer.",
		help:     "Compare the WA_CALL_KEY lines of the two ends. The callee must use the key just as it comes out of the offer's <enc>, and the caller the one that it put in.",
	}
	if p.call.Media != nil {
		if i := slices.IndexFunc(p.call.Media.Streams, func(s *correlate.Stream) bool { return s.Dir == decode.Received && s.Checks.Bad.Count > 0 }); i >= 0 {
			found.context, found.stanza = because(p.Offer, found.label), nil
			found.at, found.dir, found.label = p.call.Media.Streams[i].First, decode.Received, "first packet under the other key"
		}
	}
	if found.stanza == nil && found.at.IsZero() && len(p.call.Stanzas) > 0 {
		found.stanza, found.label = p.call.Stanzas[0], "is of that call"
	}
	if found.stanza != nil || !found.at.IsZero() {
		p.report(found)
	}
}

// unloggedRekey doubts failures that a group key missing from the key log would explain.
func (p *pass) unloggedRekey(stream *correlate.Stream) (skipReason string) {
	rekeyed := p.Group || slices.ContainsFunc(p.actions, func(s *correlate.Stanza) bool { return s.Is("enc_rekey") })
	if !rekeyed || stream.Checks.Mistake != "" {
		return ""
	}
	// The key of that time is in the log if it verifies someone else's packets to the end.
	for _, other := range p.call.Media.Streams {
		if other.Dir != stream.Dir && other.Checks.Good > 0 && other.Checks.Bad.Count == 0 && other.Last.Time.After(stream.Checks.Bad.First.Time.Add(settling)) {
			return ""
		}
	}
	return "the call was rekeyed, and the key log may lack one of its keys"
}

func (p *pass) tagFailure(stream *correlate.Stream, keyIsRight bool) problem {
	checks := &stream.Checks
	share := fmt.Sprintf("%d of %d", checks.Bad.Count, checks.Bad.Count+checks.Good)
	if checks.Good == 0 {
		share = fmt.Sprintf("all %d", checks.Bad.Count)
	}
	found := problem{severity: Error, at: checks.Bad.First, dir: stream.Dir, label: "first of " + timeline.Count(checks.Bad.Count, "bad tag"), side: sideOf(stream.Dir), complete: true}
	who := "this client"
	if stream.Dir == decode.Received {
		who, found.fault = p.Name(stream.Owner), Peer
	}
	fail := fmt.Sprintf("%s of its %s packets fail authentication", share, stream.Kind())
	input, help := p.wrongInput(checks.Mistake, checks.Identity)
	switch {
	case input != "":
		found.message, found.help = fmt.Sprintf("%s derives its send keys from %s, so %s", who, input, fail), help
	case checks.Mistake == decode.WarpAuthKey:
		found.message = fmt.Sprintf(`%s makes its tags with the spec's "warp auth key", so %s`, who, fail)
		found.help = "Make the tag with the SRTP auth key (label 1). The spec's pages CRY-05 and CRY-07 are wrong on this."
	case checks.Mistake == decode.StuckRollover:
		found.message = fmt.Sprintf("%s did not advance its rollover counter when the sequence number wrapped, so %s", who, fail)
		found.help = "Add 1 to the stream's rollover counter when its sequence number goes from 65535 to 0."
	default:
		found.message = fmt.Sprintf("%s makes its tags in a way that matches no known derivation, so %s", who, fail)
		if !keyIsRight {
			found.severity, found.fault = Warning, Unclear
			found.message += "; or else the logged WA_CALL_KEY is not this call's"
		}
	}
	if stream.Dir == decode.Received {
		if found.help = "The fault is in the peer's sender."; p.Both == nil {
			found.help += " Analyze a trace from its side."
		}
	}
	found.clause = who + " began to send packets that fail authentication"
	found.brief = who + "'s packets fail authentication"
	return found
}

// judgeLoggedTags goes by the client's own verdicts, where its log has them.
func (p *pass) judgeLoggedTags(media *correlate.Media) {
	since := 0
	if !p.lacks(timeline.SentHeaders) || p.lacks(timeline.Signalling) {
		since = 2
	}
	for _, checks := range media.LoggedChecks {
		if failing(&checks) {
			p.report(problem{
				severity: Error, fault: Unclear, at: checks.Bad.First, dir: decode.Received, label: "first packet that failed", side: inbound, since: since,
				message:  fmt.Sprintf("this client could not authenticate %d of the peer's packets, and dropped them", checks.Bad.Count),
				expected: "Receive keys derived from the id of the device that is in the call.",
				help:     "Derive the receive keys from the `from` of the accept, not from the JID that you dialled.",
			})
		}
	}
}

func ssrcMismatch(p *pass) {
	media := p.call.Media
	for _, stream := range slices.Concat(media.Streams, media.Announced) {
		announced := slices.Contains(media.Announced, stream)
		essential := announced || stream.Kind() == "audio" || stream.Kind() == "video"
		if stream.Dir != decode.Sent || stream.Slot >= 0 && stream.Mistake == "" || !essential || stream.Reconstructed && stream.SSRC == 0 || announced && subscribes(stream, media) {
			continue
		}
		input, help := p.wrongInput(stream.Mistake, stream.Identity)
		switch {
		case input == "" && !p.call.Self.IsLID():
			p.skip("the trace does not show this client's own LID")
			continue
		case input == "" && !surelyJoined(stream.Path):
			p.skip("the packets are tied to the call by time alone")
			continue
		case !p.canCheck(p.misplaced(stream)):
			continue
		}
		what, label := "sends with an SSRC", "first packet of SSRC "
		if announced {
			what, label = "announces an SSRC", "Allocate announces SSRC "
		}
		found := problem{
			severity: Error, at: stream.First, label: fmt.Sprint(label, stream.SSRC), help: help,
			message: fmt.Sprintf("this client %s (%d) that does not follow from this call-id and its own id", what, stream.SSRC),
			clause:  "this client began to use a wrong SSRC",
		}
		if input != "" {
			found.message = fmt.Sprintf("this client %s derived from %s", what, input)
		}
		found.brief = found.message
		found.message += ", which the relay and the peer will not recognise"
		p.report(found)
	}
}

// subscribes reports whether an Allocate lists the peer's SSRC beside the client's own, to ask for that stream.
func subscribes(announced *correlate.Stream, media *correlate.Media) bool {
	return announced.Mistake == decode.PeerID && slices.ContainsFunc(media.Announced, func(own *correlate.Stream) bool {
		return own.Slot == announced.Slot && own.Mistake == ""
	})
}

// misplaced doubts a stream that would look wrong if it were another call's, or the peer's.
func (p *pass) misplaced(stream *correlate.Stream) (skipReason string) {
	switch path := stream.Path; {
	case stream.Slot >= 0 && stream.Mistake == "":
	case path.Flow.Late && path.Joined != correlate.ByToken:
		return "the capture begins in the middle of a flow, so it is a guess whose packets they are"
	case p.Offer == nil:
		return "without the start of the call, it is a guess which device this client is"
	case !surelyJoined(path) && p.lacks(timeline.Actions):
		return "the packets are tied to the call by time alone"
	}
	return ""
}

// surelyJoined reports whether a path is the call's on better grounds than time.
func surelyJoined(path *correlate.Path) bool {
	return path.Joined != correlate.ByTime && path.Joined != correlate.BySocket || path.Integrity.Good > 0
}
