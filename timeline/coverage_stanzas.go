package timeline

import (
	"cmp"
	"math/bits"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// maxContradictions bounds the blind spots that unmatched acks add to one source.
const maxContradictions = 16

// coverStanzas works out what the sources of the call's stanzas could have shown.
func (t *Timeline) coverStanzas() {
	call := t.Call
	var common spotList
	if len(call.Stanzas) == 0 {
		common.add(Signalling, bothWays, "the trace holds no signalling for the call; add the client's log or its keys")
	}
	if t.opening() == nil {
		common.add(Opening, bothWays, "the trace does not hold the offer")
	}
	common.source = call.Source
	clocked := len(call.Views) == 0 || slices.ContainsFunc(call.Views, func(v correlate.View) bool { return v.Blind&decode.NoClock == 0 })
	if !clocked || t.Start.IsZero() {
		common.add(Clock, bothWays, "the "+cmp.Or(call.Source, "trace")+" has no clock")
	}
	if call.Adrift {
		common.add(SharedClock, bothWays, "the log's clock may be seconds from the capture's; give --log-offset")
	}
	for _, s := range call.Stanzas {
		if s.Node.Cut && (!s.Node.Implied || s.Action == nil || s.Action.Cut) {
			common.add(WholeStanzas, only(s.Dir), "the stanza at "+s.At.String()+" is cut off")
		}
	}
	if t.Group {
		t.coverRosters(&common)
	}
	t.Coverage.common = common.spots
	for i := range call.Views {
		view := &call.Views[i]
		list := spotList{source: view.Source}
		list.addFormat(view)
		// A decrypted connection needs no witness: its counters would show a missing frame.
		if view.Logged {
			t.findContradictions(view, &list)
			list.addUnwitnessed(view, t.hasLinesASearchDrops(view))
			t.findSearchByName(view, &list)
		}
		for _, gap := range view.Gaps {
			list.addBetween(gap.From, gap.To, Actions, only(gap.Dir), gap.Reason)
			list.spots[len(list.spots)-1].edge = gap.Edge
		}
		t.Coverage.views = append(t.Coverage.views, list.spots)
	}
}

var (
	whoseAcks    = [2]string{decode.Sent: "this client's acks", decode.Received: "the server's acks"}
	whoseStanzas = [2]string{decode.Sent: "what this client sent", decode.Received: "what this client received"}
)

// addFormat adds what the reader of a source knows that it cannot show.
func (l *spotList) addFormat(view *correlate.View) {
	for dir, leftOut := range [2]decode.Blind{decode.Sent: decode.NoOwnAcks, decode.Received: decode.NoServerAcks} {
		if view.Blind&leftOut != 0 {
			l.add(Acks, only(decode.Direction(dir)), "the "+view.Source+" does not show "+whoseAcks[dir])
		}
	}
	if view.Blind&decode.NoFlow != 0 {
		for _, what := range []Evidence{Actions, Receipts, Acks} {
			l.add(what, bothWays, "the input holds chosen stanzas, not a whole exchange")
		}
	}
}

// addUnwitnessed adds each kind of stanza that a filter may have taken from a log.
func (l *spotList) addUnwitnessed(view *correlate.View, otherLines bool) {
	const advice = ", so it may be filtered; give the whole log"
	sent, received := view.Seen[decode.Sent], view.Seen[decode.Received]
	// People search for a few actions by name. Such a search keeps typed acks, and drops the rest.
	incidental := bits.OnesCount8(sent.Incidental | received.Incidental)
	unsearched := sent.Others+received.Others+sent.Untyped+received.Untyped > 0 || incidental > 1 || incidental == 1 && otherLines
	for i, seen := range view.Seen {
		dir := only(decode.Direction(i))
		if seen.All == 0 {
			for _, what := range []Evidence{Actions, Receipts, Acks} {
				l.add(what, dir, "the "+view.Source+" has nothing of "+whoseStanzas[i]+advice)
			}
		}
		if !unsearched {
			l.add(Actions, dir, "the "+view.Source+" holds only a few kinds of action"+advice)
		}
		// A search that keeps the server's acks, and is not for certain actions, keeps the client's too.
		if seen.Others+seen.Acks == 0 && (!unsearched || received.Acks == 0) {
			l.add(Acks, dir, "the "+view.Source+" has none of "+whoseAcks[i]+" and nothing but calls"+advice)
		}
		if seen.Others+sent.Receipts+received.Receipts == 0 {
			l.add(Receipts, dir, "the "+view.Source+" has no receipt and nothing but calls"+advice)
		}
	}
}

// hasLinesASearchDrops reports whether the log has packets, or stanzas that each take several lines.
func (t *Timeline) hasLinesASearchDrops(view *correlate.View) bool {
	const several = 3
	if media := t.Call.Media; media != nil && media.Paths[0].Flow.Logged {
		return true
	}
	if view.Blind&decode.NoLineBreaks != 0 {
		return false // it may have been searched first
	}
	stanzas := t.Call.Stanzas
	for i := 1; i < len(stanzas); i++ {
		if stanzas[i].At.Line-stanzas[i-1].At.Line < several {
			return false
		}
	}
	return true
}

// findSearchByName notices a log in which each line, acks too, has a word that people search for:
// the name of an action, or the call object. Which others there were, it cannot show.
func (t *Timeline) findSearchByName(view *correlate.View, list *spotList) {
	sent, received := view.Seen[decode.Sent], view.Seen[decode.Received]
	if media := t.Call.Media; sent.Others+received.Others > 0 || media != nil && media.Paths[0].Flow.Logged {
		return
	}
	reason := "the " + view.Source + " may hold only the lines with certain words; give the whole log"
	byName := sent.Acks+received.Acks > 0 && sent.Untyped+received.Untyped+sent.ReceiptAcks+received.ReceiptAcks == 0
	// A client that names the action in other acks than that of <video> would have left them all in the log.
	namesAll := slices.ContainsFunc(t.Call.Stanzas, func(s *correlate.Stanza) bool {
		return s.Dir == decode.Sent && s.Node.Tag == "ack" && s.Node.Attr("type") != "video"
	})
	if byName && (t.Group || !namesAll) {
		list.add(Acks, only(decode.Sent), reason)
	}
	// "video" stands in offers, answers and terminates too, but not in their acks.
	onlyVideo := !slices.ContainsFunc(t.Call.Stanzas, func(s *correlate.Stanza) bool { return s.Node.Tag == "ack" && s.Node.Attr("type") != "video" })
	if byName && (onlyVideo || firstSpot(list.spots, Actions, decode.Received, (*BlindSpot).whole) != "") {
		list.add(Acks, only(decode.Received), reason)
	}
	withDevices := slices.ContainsFunc(t.Call.Stanzas, func(s *correlate.Stanza) bool {
		return decode.ParseJID(cmp.Or(s.Node.Attr("to"), s.Node.Attr("from"))).IsUser()
	})
	if t.Group && (byName || !withDevices) {
		list.add(RareActions, bothWays, reason)
	}
}

// findContradictions adds what the call's own stanzas prove to be missing from a log.
func (t *Timeline) findContradictions(view *correlate.View, list *spotList) {
	var due, acked [2]bool // by the direction of the ack
	unmatched := 0
	for _, s := range t.Call.Stanzas {
		if _, shown := view.Watch(s); !shown {
			continue
		}
		switch {
		case s.Node.Tag == "call" && s.Node.Attr("id") != "" && s.Reply("receipt") == nil:
			due[s.Dir.Reverse()] = true
		case s.Node.Tag != "ack" && s.Dir == decode.Sent && s.Node.Attr("id") != "":
			due[decode.Received] = true
		case s.Node.Tag != "ack":
		case s.Request != nil:
			acked[s.Dir] = true
		case s.Node.Attr("class") == "receipt":
			list.add(Receipts, only(s.Dir.Reverse()), "the "+view.Source+" lacks the receipt that the ack at "+s.At.String()+" answers")
		case unmatched < maxContradictions:
			unmatched++
			list.addBetween(s.Time.Add(-serverPatience), s.Time, Actions, only(s.Dir.Reverse()),
				"the "+view.Source+" lacks the stanza that the ack at "+s.At.String()+" answers")
		}
	}
	sent, received := view.Seen[decode.Sent], view.Seen[decode.Received]
	// One filter is likelier than a server and a client that both fail to ack.
	noAcks := sent.Acks+received.Acks+sent.ReceiptAcks+received.ReceiptAcks == 0 && acked == [2]bool{}
	if noAcks && due[decode.Received] && (due[decode.Sent] || t.Responded() && t.Call.Direction == correlate.Outgoing) {
		list.add(Acks, bothWays, "the "+view.Source+" has neither this client's acks nor the server's, so it seems filtered; give the whole log")
	}
}

// ReplyMissing reports whether the trace proves that a stanza got no reply of a kind within a time.
// If it does not, whyNot is the reason.
func (t *Timeline) ReplyMissing(s *correlate.Stanza, reply Evidence, within time.Duration) (proven bool, whyNot string) {
	for i := range t.Call.Views {
		watch, shown := t.Call.Views[i].Watch(s)
		if !shown {
			continue
		}
		reason := cmp.Or(firstSpot(t.Coverage.views[i], reply, s.Dir.Reverse(), (*BlindSpot).whole), watch.Gap)
		if reason == "" && s.Node.Cut && s.Action == nil {
			reason = "the stanza at " + s.At.String() + " is cut off"
		}
		if reason == "" && !t.waitedFor(s, watch, within) {
			reason = "the trace or the connection ends too soon after the stanza at " + s.At.String()
		}
		if reason == "" {
			return true, ""
		}
		whyNot = cmp.Or(whyNot, reason)
	}
	return false, cmp.Or(whyNot, "the trace does not hold the stanza's connection")
}

// WatchedBefore is for how long before a stanza the trace shows all that this client received.
func (t *Timeline) WatchedBefore(s *correlate.Stanza) (longest time.Duration) {
	for i := range t.Call.Views {
		if watch, shown := t.Call.Views[i].Watch(s); shown && t.Timed() && firstSpot(t.Coverage.views[i], Actions, decode.Received, (*BlindSpot).whole) == "" {
			longest = max(longest, watch.Before)
		}
	}
	return longest
}

// GapAfter reports whether every source has a gap where the reply to a stanza would be.
func (t *Timeline) GapAfter(s *correlate.Stanza) bool {
	return !slices.ContainsFunc(t.Call.Views, func(view correlate.View) bool {
		watch, shown := view.Watch(s)
		return shown && watch.Gap == ""
	})
}

// waitedFor reports whether a source went on for long enough after a stanza to have shown the reply.
func (t *Timeline) waitedFor(s *correlate.Stanza, watch correlate.Watch, within time.Duration) bool {
	// A client answers in the order it was asked, give or take its threads.
	const overtaken, threads = 2, 100 * time.Millisecond
	switch {
	case watch.For >= within, !t.Timed() && watch.Later >= overtaken:
		return true
	case s.Dir == decode.Received:
		return !s.Offline() && watch.Later >= overtaken && (watch.For >= threads || t.index.lastRound != nil && t.Precedes(s, t.index.lastRound))
	case s.Node.Attr("id") == "":
		return watch.Later > 0 // there is nothing that an ack could name
	}
	// The server acks in order, so its ack of a later stanza settles it.
	return t.index.lastAcked != nil && t.index.lastAcked.Time.Sub(s.Time) >= promptly
}

// AckMissing is ReplyMissing for the server's ack of a sent stanza.
func (t *Timeline) AckMissing(s *correlate.Stanza) (proven bool, whyNot string) {
	return t.ReplyMissing(s, Acks, serverPatience)
}

// Precedes reports whether one stanza surely came before another. Within one tick of a log's clock,
// order means nothing: threads race, and a store that sorts by time shuffles the lines.
func (t *Timeline) Precedes(a, b *correlate.Stanza) bool {
	sameTick := t.Timed() && a.Time.Equal(b.Time) && (a.At.Frame == 0 || b.At.Frame == 0)
	// A stanza that a log and a capture both show may have its place from the log, and has its time from the capture.
	reordered := a.At.Frame != 0 && b.At.Frame != 0 && len(a.Also)+len(b.Also) > 0 && a.Time.After(b.Time)
	return a.Index < b.Index && !sameTick && !reordered
}

// Unanswered says why the trace does not prove that a stanza got no reply within a time, or returns "".
//
// Deprecated: use ReplyMissing, which knows the kind of reply.
func (t *Timeline) Unanswered(s *correlate.Stanza, within time.Duration) (doubt string) {
	_, doubt = t.ReplyMissing(s, Receipts, within)
	return doubt
}

// Unacked says why the trace does not prove that the server left a stanza unacked, or returns "".
//
// Deprecated: use AckMissing.
func (t *Timeline) Unacked(s *correlate.Stanza) (doubt string) {
	_, doubt = t.AckMissing(s)
	return doubt
}
