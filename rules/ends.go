package rules

import (
	"cmp"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// A JointVerdict is what the rules make of the two ends of a call together.
type JointVerdict struct {
	// Cause is the one diagnosis of the pair, in words that name the ends, or nil if neither has an error.
	Cause *Diagnosis
	// Side is the index of the end whose finding the Cause is.
	Side int
	// Findings are those of each end.
	Findings [2][]Finding
}

// How much an end's diagnosis tells of a pair, least first.
const (
	tellsNothing = iota
	tellsOfSurvival
	tellsASymptom
	tellsACause
	tellsTheHop
	tellsALikelyMistake
	tellsAMistake
)

func checkBoth(t *timeline.Timeline, opts Options) Verdict {
	both := t.Both
	verdicts := [2]Verdict{checkEnd(both.Ends[0], opts), checkEnd(both.Ends[1], opts)}
	joint := &JointVerdict{Findings: [2][]Finding{verdicts[0].Findings, verdicts[1].Findings}}
	own := &verdicts[both.Side(t)]
	own.Both = joint
	if verdicts[1].tells() > verdicts[0].tells() || verdicts[0].tells() == tellsTheHop && verdicts[1].tells() == tellsTheHop && verdicts[1].loss() == both.Losses[0] {
		joint.Side = 1
	}
	teller := &verdicts[joint.Side]
	if teller.Diagnosis == nil {
		return *own
	}
	cause, root := *teller.Diagnosis, teller.Findings[0]
	named := strings.NewReplacer("this client", both.Name(joint.Side), "This client", sentenceStart(both.Name(joint.Side)),
		"the peer", both.Name(1-joint.Side), "The peer", sentenceStart(both.Name(1-joint.Side)))
	switch loss := teller.loss(); {
	case teller.tells() == tellsTheHop:
		i := slices.IndexFunc(teller.Findings, func(f Finding) bool { return f.loss == loss })
		cause.Summary, cause.Next, cause.Basis = sentence(loss.Summary), teller.Findings[i].first.help, basisOf(loss)
		root.Fault = faultOf(loss)
	case strings.Contains(named.Replace(cause.Summary), " "+both.Role(joint.Side)), both.Ends[0].Call.KeysDiffer:
		cause.Summary = named.Replace(cause.Summary)
	default:
		cause.Summary = sentenceStart("at "+both.Name(joint.Side)) + ": " + named.Replace(cause.Summary)
	}
	cause.Chain, cause.Next = nil, named.Replace(cause.Next)
	joint.Cause = &cause
	if cause.Basis != Survived {
		own.Hints = nil
	}
	for side := range verdicts {
		if v := &verdicts[side]; side == joint.Side && v.tells() == tellsTheHop || side != joint.Side && v.followsFrom(teller) {
			v.adopt(&cause, root.Fault, side != joint.Side)
		}
	}
	return *own
}

// diagnosed returns the diagnosis's finding, with what caused it and what it caused.
func (v *Verdict) diagnosed() []Finding {
	if v.Diagnosis == nil {
		return nil
	}
	n := 1
	for n < len(v.Findings) && v.Findings[n].CausedBy != "" {
		n++
	}
	return v.Findings[:n]
}

// loss returns the loss that the diagnosis is about, or nil.
func (v *Verdict) loss() *timeline.Loss {
	for _, f := range v.diagnosed() {
		if f.loss != nil {
			return f.loss
		}
	}
	return nil
}

func (v *Verdict) tells() int {
	switch d := v.Diagnosis; {
	case d == nil:
		return tellsNothing
	case d.Basis == Survived:
		return tellsOfSurvival
	case v.Findings[0].Fault == Client && d.Basis == Shown:
		return tellsAMistake
	case v.Findings[0].Fault == Client:
		return tellsALikelyMistake
	case v.loss() != nil:
		return tellsTheHop
	case d.Basis == Symptom:
		return tellsASymptom
	}
	return tellsACause
}

// followsFrom reports whether this end's diagnosis is only what the other end's looks like from here.
func (v *Verdict) followsFrom(other *Verdict) bool {
	if v.Diagnosis == nil || v.Findings[0].Fault == Client || other.tells() < tellsACause {
		return false
	}
	var reach effect
	for _, f := range other.diagnosed() {
		reach |= f.rule.is & (noSound | badTags)
		for _, l := range f.rule.explains {
			reach |= l.effects & (noSound | peerGivingUp | ringingOn)
		}
	}
	if reach&noSound != 0 {
		reach |= noSound | peerGivingUp
	}
	if other.tells() == tellsTheHop {
		reach |= lostPath | dropping
	}
	return v.Findings[0].rule.is&reach != 0
}

// adopt makes the pair's cause this end's too. What the other client did wrong is the peer's fault here.
func (v *Verdict) adopt(cause *Diagnosis, fault Party, otherEnds bool) {
	if otherEnds && fault == Client {
		fault = Peer
	}
	for i, f := range v.diagnosed() {
		if otherEnds && f.rule.role == symptom && !f.first.inferred && (f.Fault == Unclear || fault == Peer) {
			v.Findings[i].Fault = fault
		}
		v.Findings[i].Help = cause.Next
	}
	d := v.Diagnosis
	d.Summary, d.Next, d.Basis, d.Further = cause.Summary, cause.Next, cause.Basis, cause.Further
}

func basisOf(loss *timeline.Loss) Basis {
	switch {
	case loss.Hop == "" && !loss.Apart:
		return Symptom
	case loss.Inferred:
		return Likely
	}
	return Shown
}

func faultOf(loss *timeline.Loss) Party {
	switch {
	case loss.Hop == "", loss.Inferred, loss.Apart:
		return Unclear
	case loss.Hop != timeline.Between:
		return Network
	case loss.Stanza != nil:
		return Server
	}
	return Relay
}

func (p *pass) lossHelp(loss *timeline.Loss) string {
	sender, receiver := p.Both.Name(loss.Sender), p.Both.Name(1-loss.Sender)
	const network = "'s network at that moment: a change of address, a NAT or firewall that dropped the flow, a VPN, a congested link."
	switch {
	case loss.Apart:
		return "Have both ends allocate every offered relay, or have " + receiver + " allocate the one that " + sender + " sends to."
	case loss.Hop == timeline.Uplink && loss.Stanza != nil:
		return "Check that " + sender + "'s write to the socket succeeded, and send the stanza again after a reconnect."
	case loss.Hop == timeline.Uplink:
		return "Look at " + sender + network
	case loss.Hop == timeline.Downlink:
		return "Look at " + receiver + network
	case loss.Hop == timeline.Between && loss.Stanza != nil:
		return "Neither network is at fault. Compare the stanza's `to` and contents with those of a call that works; on a test server, look at its routing."
	case loss.Hop == timeline.Between:
		return "Neither network is at fault. Look at what the relay goes by: " + receiver + "'s Allocates, and the SSRCs that each end announces. Try another relay too."
	}
	return "Check the network at both ends at that moment, and then try another relay or connection."
}

func (p *pass) side() int { return p.Both.Side(p.Timeline) }

// arrived reports whether the other end's trace shows that it got a stanza.
func (p *pass) arrived(s *correlate.Stanza) bool {
	return p.Both != nil && slices.ContainsFunc(p.Both.Deliveries, func(d timeline.Delivery) bool { return d.Sent == s && d.Fate == timeline.Arrived })
}

func (p *pass) lossWhere(test func(*timeline.Loss) bool) *timeline.Loss {
	if p.Both != nil {
		if i := slices.IndexFunc(p.Both.Losses, test); i >= 0 {
			return p.Both.Losses[i]
		}
	}
	return nil
}

// lossOf returns the loss of a sent stanza, or nil.
func (p *pass) lossOf(s *correlate.Stanza) *timeline.Loss {
	return p.lossWhere(func(l *timeline.Loss) bool { return l.Stanza == s })
}

// mediaLost reports a lasting loss that the two traces show, where this end's alone is too partial to judge its silence.
// withOtherEnd words it.
func mediaLost(p *pass) {
	sender := 1 - p.side()
	from := p.Both.Ends[sender]
	lost := p.lossWhere(func(l *timeline.Loss) bool {
		return l.Sender == sender && l.Stanza == nil && !l.Scattered && l.To.IsZero()
	})
	if lost == nil || from.Outcome != timeline.Answered {
		return
	}
	if p.hasAll(p.rule.needs) {
		if v := p.view(); v.skipReason == "" && v.judged && v.state[decode.Received] != undecided {
			return
		}
	}
	due := p.Both.Skew.Convert(lost.From, 0, sender).Add(stallAfter)
	// A device that only rang is due no media. The one in the call is heard by the sender.
	inCall := p.Outcome == timeline.Answered || slices.ContainsFunc(p.Both.Passages, func(back timeline.Passage) bool {
		return back.Sender != sender && len(back.Delays) > 0 && back.Arrived.Last.Time.After(due)
	})
	if !inCall || from.Call.Media.RTP[decode.Sent].Last.Time.Before(due) {
		return
	}
	found := problem{severity: Error, dir: decode.Received, side: inbound, message: lost.Summary, clause: "inbound media stopped", since: 2}
	if found.at, found.label = p.call.Media.RTP[decode.Received].Last, "last RTP received"; found.at.IsZero() {
		found.at, found.dir, found.label = p.call.Media.RTP[decode.Sent].First, decode.Sent, "RTP goes out, and none comes back"
		found.clause, found.lasting = "no media came in", true
	}
	p.report(found)
}

// withOtherEnd puts what the other end shows into the findings about inbound media, and drops the guesses that it refutes.
func (p *pass) withOtherEnd(findings []Finding) []Finding {
	if p.Both == nil {
		return findings
	}
	for i := range findings {
		switch f := &findings[i]; {
		case f.Rule == "peer-reports-loss":
			f.Help = "The streams of both ends say how much arrived. A capture with its DTLS key at each end shows the hop."
			if lost := p.lossWhere(func(l *timeline.Loss) bool { return l.Sender == p.side() && l.Stanza == nil }); lost != nil {
				f.Help = p.lossHelp(lost)
			}
		case f.first.side != inbound:
		case f.rule.is&(noSound|loss) != 0:
			p.traceInbound(f)
		case f.rule.is&badTags != 0 && f.Fault == Peer:
			p.traceBadTags(f)
		}
	}
	other := p.Both.RelaysOf(1 - p.side())
	shared := slices.ContainsFunc(p.Both.RelaysOf(p.side()), func(relay string) bool { return slices.Contains(other, relay) })
	apart := p.lossWhere(func(l *timeline.Loss) bool { return l.Apart && l.Sender != p.side() }) != nil
	return slices.DeleteFunc(findings, func(f Finding) bool { return f.rule.is&wrongRelay != 0 && shared && !apart })
}

// Loss returns what the other end of the call shows to be behind the finding, or nil.
func (f Finding) Loss() *timeline.Loss { return f.loss }

func (f *Finding) reword(message, help string) {
	f.Message, f.Help, f.first.help, f.first.complete = sentence(message), help, help, true
}

func (p *pass) traceInbound(f *Finding) {
	sender := 1 - p.side()
	name, far := p.Both.Name(sender), p.Both.Ends[sender].Call.Media
	lasting := f.rule.is&noSound != 0 && (f.first.severity == Error || f.first.lasting)
	f.loss = p.lossWhere(func(l *timeline.Loss) bool {
		if l.Stanza != nil {
			return l.Sender == sender && l.Stanza.Is("terminate") && f.rule.is&stall != 0
		}
		return l.Sender == sender && (f.rule.is&loss != 0 || !l.Scattered) && (!lasting || l.To.IsZero())
	})
	switch {
	case f.loss != nil:
		f.reword(f.loss.Summary, p.lossHelp(f.loss))
		f.Fault = faultOf(f.loss)
		// Without its own stanzas, this end could not rule out a mute, or that it only rang.
		answered := f.rule.is&stall != 0 || f.rule.is&silence != 0 && p.Both.Ends[sender].Outcome == timeline.Answered
		unsignalled := len(p.call.Stanzas) == 0 || p.End == nil && f.rule.is&stall != 0 && f.loss.Stanza == nil
		if unsignalled && f.loss.To.IsZero() && answered && f.Severity < Error {
			f.Severity, f.first.severity, f.Since = Error, Error, Edition
		}
	case lasting && p.Both.Stopped(sender):
		what := name + " sent no media"
		if far.RTP[decode.Sent].Count > 0 {
			what = name + " stopped sending media " + p.When(f.first.at) + ", and what it had sent arrived"
		}
		if f.first.inferred || far.Inferred {
			what += " (inferred from encrypted records)"
		}
		f.reword(what, "Look at "+name+"'s audio source and send loop, and at whether its relay still answered it.")
	default:
		return
	}
	if far != nil && far.RTP[decode.Sent].Count > 0 {
		last := far.RTP[decode.Sent].Last
		last.Time = p.Both.Skew.Convert(last.Time, sender, p.side())
		f.Evidence = append(f.Evidence, Evidence{Mark: last, Label: "last RTP sent, in " + name + "'s trace"})
		slices.SortStableFunc(f.Evidence, func(a, b Evidence) int { return a.Time.Compare(b.Time) })
	}
}

// traceBadTags tells packets that left with bad tags from those that were spoiled on the way.
func (p *pass) traceBadTags(f *Finding) {
	name, far := p.Both.Name(1-p.side()), p.Both.Ends[1-p.side()].Call.Media
	f.Help = "The fault is in " + name + "'s sender: compare its key schedule with the test values in docs/media.md."
	if far == nil {
		return
	}
	sent := slices.DeleteFunc(slices.Clone(far.Streams), func(s *correlate.Stream) bool { return s.Dir != decode.Sent })
	if len(sent) > 0 && !slices.ContainsFunc(sent, func(s *correlate.Stream) bool { return s.Checks.Good == 0 || failing(&s.Checks) }) {
		f.reword(name+"'s packets leave with good tags and fail authentication here, so they are changed on the way", "Look for a relay or middlebox that rewrites RTP headers or payloads.")
		f.Fault, f.Since = Relay, Edition
	}
}

// otherEndAllows keeps a mere warning from explaining a loss that the other end has shown, unless
// it is in the lost stanza and no other stanza to the same address arrived.
func (p *pass) otherEndAllows(cause, effect *Finding) bool {
	if effect.loss == nil || cause.first.severity == Error {
		return true
	}
	lost := effect.loss.Stanza
	return lost != nil && effect.loss.Hop != timeline.Uplink && effect.loss.Hop != timeline.Downlink &&
		!slices.ContainsFunc(p.Both.Deliveries, func(d timeline.Delivery) bool {
			return d.Sender == effect.loss.Sender && d.Sent != nil && d.Arrived != nil && d.Sent.Peer == lost.Peer
		})
}

// moreOfBothEnds names the next input where the other end is there already, and is "" where it is not.
func (p *pass) moreOfBothEnds(cause *Finding) string {
	if p.Both == nil || cause.rule.is&(noSound|peerGivingUp|dropping) == 0 {
		return ""
	}
	needs := func(what timeline.Evidence, text string) string {
		var lacking []string
		for side, t := range p.Both.Ends {
			if t.Coverage.Lacks(what) != "" {
				lacking = append(lacking, p.Both.Name(side))
			}
		}
		if len(lacking) == 0 {
			return ""
		}
		return strings.Replace(text, "%s", list(lacking, "and"), 1)
	}
	if cause.rule.is&dropping != 0 || cause.loss != nil && cause.loss.Stanza != nil {
		return cmp.Or(needs(timeline.Acks, "The whole log of %s, with its acks, would show how far the stanza got."),
			"Logs that go on for longer, or the server's own, would show how far the stanza got.")
	}
	return cmp.Or(
		needs(timeline.Owner, "Either end's DTLS key would show which data channel is whose; see docs/capturing.md."),
		needs(timeline.Packets, "A capture of the call's UDP at %s, in both directions, would show what left and what arrived."),
		needs(timeline.Headers, "The DTLS key of %s would show the pings and their replies; see docs/capturing.md."),
		needs(timeline.STUNDetail, "A capture with the DTLS key of %s would show the relay's replies; see docs/capturing.md."),
		"Captures that cover the whole call at both ends, or the relay's own log, would show more.")
}
