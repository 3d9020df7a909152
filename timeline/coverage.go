package timeline

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode"
)

// Evidence is a kind of thing that a trace may or may not be able to show. Reports hold its values.
type Evidence string

// The kinds of Evidence about signalling.
const (
	// Signalling is any stanza at all, and Opening the offer.
	Signalling Evidence = "signalling"
	Opening    Evidence = "offer"
	// Actions are <call> stanzas. They, Receipts and Acks have a direction.
	Actions  Evidence = "actions"
	Receipts Evidence = "receipts"
	Acks     Evidence = "acks"
	// WholeStanzas is that none is cut off.
	WholeStanzas Evidence = "whole_stanzas"
	// WholeRosters is that those of a group call are whole, and that this client can be found in them.
	WholeRosters Evidence = "whole_rosters"
	// RareActions are those of a group call that a search for the common ones would miss, such as keys and heartbeats.
	RareActions Evidence = "rare_actions"
	// Clock is the times of stanzas, and SharedClock that those compare with the times of packets.
	Clock       Evidence = "clock"
	SharedClock Evidence = "shared_clock"
)

// The kinds of Evidence about packets.
const (
	// Packets are the call's packets in a direction, and EveryPacket that the capture dropped none.
	Packets     Evidence = "packets"
	EveryPacket Evidence = "every_packet"
	// SteadyClock is that the clock of the packets was not set while they were recorded.
	SteadyClock Evidence = "steady_clock"
	// Owner is which of two ends in one trace the packets belong to.
	Owner Evidence = "packet_owner"
	// Flow is which packets are media, if only by their sizes and times.
	Flow Evidence = "flow"
	// Headers are those of STUN, RTP and RTCP, which a data channel encrypts.
	Headers Evidence = "packet_headers"
	// STUNDetail is the types and bytes of STUN messages, and SentHeaders the headers of sent RTP. Logs may lack them.
	STUNDetail  Evidence = "stun_detail"
	SentHeaders Evidence = "sent_headers"
	// Payloads are the audio and video inside RTP, which the call key opens.
	Payloads Evidence = "payloads"
)

// A BlindSpot is something that a source could not have shown, so that its absence proves nothing.
type BlindSpot struct {
	// Source names the kind of input, and is "" where the trace has none for the purpose.
	Source string
	Of     Evidence
	// Dirs is indexed by decode.Direction.
	Dirs [2]bool
	// From and To bound the spot. A zero time leaves that side open.
	From, To time.Time
	// Reason is a clause for a sentence, and says how to get the evidence where that is known.
	Reason string

	// edge marks the time before a source begins or after it ends.
	edge bool
}

// Coverage is the one account of what a trace could have shown of a call. A trace is taken for a
// partial view until a witness shows otherwise: a stanza or packet of the kind in question, or one
// that any filter which dropped that kind would have dropped too. A contradiction, such as the ack
// of a stanza that is not there, overrules a witness.
type Coverage struct {
	// views has the blind spots of each source of stanzas. What one of them shows, the trace shows.
	views [][]BlindSpot
	// common has the blind spots of the trace as a whole.
	common []BlindSpot
}

// Lacks says why the trace may not show evidence at some time of the call, or returns "". With no
// direction, it asks about both.
func (c *Coverage) Lacks(what Evidence, dirs ...decode.Direction) (reason string) {
	return c.lacks(what, dirs, func(*BlindSpot) bool { return true })
}

// LacksBetween is Lacks for a stretch of time.
func (c *Coverage) LacksBetween(from, to time.Time, what Evidence, dirs ...decode.Direction) (reason string) {
	return c.lacks(what, dirs, func(spot *BlindSpot) bool {
		return (spot.From.IsZero() || !spot.From.After(to)) && (spot.To.IsZero() || !spot.To.Before(from))
	})
}

// lacksWithin is Lacks for the time between the first and the last of what the trace holds.
func (c *Coverage) lacksWithin(what Evidence, dirs ...decode.Direction) (reason string) {
	return c.lacks(what, dirs, func(spot *BlindSpot) bool { return !spot.edge })
}

func (c *Coverage) lacks(what Evidence, dirs []decode.Direction, matters func(*BlindSpot) bool) string {
	if len(dirs) == 0 {
		dirs = []decode.Direction{decode.Sent, decode.Received}
	}
	for _, dir := range dirs {
		if reason := firstSpot(c.common, what, dir, matters); reason != "" {
			return reason
		}
		reason := ""
		for _, spots := range c.views {
			if reason = firstSpot(spots, what, dir, matters); reason == "" {
				break
			}
		}
		if reason != "" {
			return reason
		}
	}
	return ""
}

func firstSpot(spots []BlindSpot, what Evidence, dir decode.Direction, matters func(*BlindSpot) bool) (reason string) {
	for i := range spots {
		if spot := &spots[i]; spot.Of == what && spot.Dirs[dir] && matters(spot) {
			return spot.Reason
		}
	}
	return ""
}

// BlindSpots lists the spots that no other source makes up for.
func (c *Coverage) BlindSpots() []BlindSpot {
	return slices.DeleteFunc(slices.Concat(slices.Concat(c.views...), c.common), func(spot BlindSpot) bool {
		return (!spot.Dirs[decode.Sent] || c.Lacks(spot.Of, decode.Sent) == "") &&
			(!spot.Dirs[decode.Received] || c.Lacks(spot.Of, decode.Received) == "")
	})
}

// A spotList collects the blind spots of one source.
type spotList struct {
	source string
	spots  []BlindSpot
}

var bothWays = [2]bool{true, true}

func only(dir decode.Direction) (dirs [2]bool) {
	dirs[dir] = true
	return dirs
}

// add adds a spot that lasts for the whole call, unless one does already: the first reason is the best.
func (l *spotList) add(what Evidence, dirs [2]bool, reason string) {
	for _, spot := range l.spots {
		if spot.Of == what && spot.whole() {
			dirs = [2]bool{dirs[0] && !spot.Dirs[0], dirs[1] && !spot.Dirs[1]}
		}
	}
	if dirs != [2]bool{} {
		l.spots = append(l.spots, BlindSpot{Source: l.source, Of: what, Dirs: dirs, Reason: reason})
	}
}

func (l *spotList) addBetween(from, to time.Time, what Evidence, dirs [2]bool, reason string) {
	l.spots = append(l.spots, BlindSpot{Source: l.source, Of: what, Dirs: dirs, From: from, To: to, Reason: reason})
}

func (s *BlindSpot) whole() bool { return s.From.IsZero() && s.To.IsZero() && !s.edge }
