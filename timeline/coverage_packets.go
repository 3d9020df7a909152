package timeline

import (
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// fewUnknown is the most packets of no known kind that a direction can have by chance.
const fewUnknown = 10

// coverPackets works out what the trace could have shown of the call's packets.
func (t *Timeline) coverPackets() {
	var list spotList
	if t.Call.Unassigned {
		for _, what := range []Evidence{Owner, Packets, Flow} {
			list.add(what, bothWays, "nothing shows which of the two ends each encrypted data channel belongs to; add either end's DTLS key")
		}
	}
	if t.Call.FlowsLeftOut {
		for _, what := range []Evidence{Packets, Flow} {
			list.add(what, bothWays, "the capture has more calls or flows at once than can be followed; split it by client")
		}
	}
	if media := t.Call.Media; media == nil {
		t.coverNoPackets(&list)
	} else {
		list.source = media.Paths[0].Flow.Source
		list.addDirections(media, t.Accept != nil || len(t.Call.Stanzas) == 0)
		list.addContents(media)
		list.addPayloads(media)
		t.coverClock(&list)
		for _, pause := range media.RTP[decode.Sent].Pauses {
			// Nothing is lost between a client and its own capture but by the capture.
			if pause.Skipped > 1 {
				list.addBetween(pause.From.Time, pause.To.Time, EveryPacket, bothWays, "the capture lacks this client's own packets for a while")
			}
		}
	}
	t.Coverage.common = append(t.Coverage.common, list.spots...)
}

// coverNoPackets takes other calls' packets as the witness that this call's would be there too.
func (t *Timeline) coverNoPackets(list *spotList) {
	call := t.Call
	relaysKnown := slices.ContainsFunc(call.Offered, func(relay correlate.OfferedRelay) bool { return relay.Address.IsValid() })
	if call.CaptureEnd.IsZero() {
		list.add(Packets, bothWays, "the "+call.Source+" holds no packets; add a capture of the call")
		return
	}
	list.source = "capture"
	switch {
	case t.Timed() && (call.CaptureEnd.Before(t.Start) || t.End != nil && call.CaptureStart.After(t.End.Time)):
		list.add(Packets, bothWays, "the capture does not cover the time of the call")
	case !call.CaptureHasCalls || !relaysKnown:
		list.add(Packets, bothWays, "the capture holds no relay traffic for the call; if it had a filter, capture UDP too")
	}
}

// addDirections tells a capture with a filter on direction from relays that never answer.
func (l *spotList) addDirections(media *correlate.Media, mediaMayBeDue bool) {
	var packets [2]int
	witnessed, progressed, stuck := false, false, true
	for _, path := range media.Paths {
		packets[decode.Sent] += path.Packets[decode.Sent].Count
		packets[decode.Received] += path.Packets[decode.Received].Count
		witnessed = witnessed || path.Flow.Blind&decode.NoInbound == 0
		// A client gets past a handshake only with the relay's help.
		hellos, checks := path.Hello.Count, path.Bindings[decode.Sent]
		progressed = progressed || path.Flow.Channel && (hellos == 0 || path.Sealed || path.Allocates.Count > 0 ||
			checks.Count > 0 && checks.First.Time.Before(path.Hello.First.Time))
		// One that only repeats its first packet shows by that that it heard nothing. An Allocate is
		// also repeated as a keepalive, so it counts only where media may be due.
		stuck = stuck && path.Flow.Blind&decode.OneWayTCP == 0 &&
			path.RTP[decode.Sent].Count == 0 && (path.Allocates.Count == 0 || mediaMayBeDue)
	}
	const advice = "; capture both directions"
	switch {
	case media.Paths[0].Flow.Blind&decode.OnlyCounts != 0: // a count of none is a count
	case packets[decode.Sent] == 0:
		l.add(Packets, only(decode.Sent), "the "+l.source+" has none of the packets that this client sent"+advice)
	case packets[decode.Received] > 0:
	case progressed:
		l.add(Packets, only(decode.Received), "this client got past its handshake, but the capture has no packet from the relay"+advice)
	case !witnessed && !stuck:
		l.add(Packets, only(decode.Received), "the capture has no packet of any kind on its way to this client"+advice)
	case !witnessed:
		l.add(EveryPacket, only(decode.Received), "only this client's retries show that nothing came in")
	}
}

// addContents adds what cannot be read of the packets that are there.
func (l *spotList) addContents(media *correlate.Media) {
	if !slices.ContainsFunc(media.Paths, func(path *correlate.Path) bool { return path.Flow.Relay }) {
		l.add(Flow, bothWays, "the capture holds only a direct path, on which it is a guess which end is this client")
	}
	var unknown [2]int
	for _, path := range media.Paths {
		flow := path.Flow
		if flow.Blind&decode.NoFlow != 0 && flow.Blind&decode.OnlyCounts != 0 {
			l.add(Flow, bothWays, "the "+flow.Source+" ends before it gives the call's totals of packets")
		}
		if flow.Blind&decode.NoFlow != 0 {
			l.add(Flow, bothWays, "only some files of the "+flow.Source+" were given; name its folder")
		}
		if flow.Blind&decode.NoSTUNDetail != 0 {
			l.add(STUNDetail, bothWays, "the "+flow.Source+" does not show the types and bytes of STUN messages")
		}
		if flow.Blind&decode.NoSentHeaders != 0 {
			l.add(SentHeaders, bothWays, "the "+flow.Source+" does not show the headers and tags of sent packets")
		}
		if flow.Blind&decode.MergedPackets != 0 {
			l.add(EveryPacket, bothWays, "offload merged datagrams that cannot be told apart; capture with -s 0, or turn it off with ethtool -K")
		}
		if path.Snapped {
			l.add(Flow, bothWays, "the capture's snap length cut the headers of its packets")
		}
		if path.Sealed {
			l.add(Headers, bothWays, "the data channel is encrypted, and no key in the key log opens it")
		}
		if path.Sealed && !media.Inferred {
			l.add(Flow, bothWays, "only some records of the data channel could be decrypted")
		}
		if !flow.Logged {
			unknown[decode.Sent] += path.Unknown[decode.Sent]
			unknown[decode.Received] += path.Unknown[decode.Received]
		}
	}
	for dir, n := range unknown {
		if n > fewUnknown && n > media.RTP[dir].Count {
			l.add(Flow, bothWays, "most of the call's packets are of no kind that calltrace knows, and may be its media")
		}
	}
}
