package timeline

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

const (
	// onset is for how long after a loss begins the two legs are looked at. A phone pings every 3 s.
	onset = 7 * time.Second
	// outlastsConsent is for how long a relay cannot go on sending to a client that it does not hear,
	// and steadyPause the longest that it then pauses.
	outlastsConsent, steadyPause = 6 * time.Second, 1750 * time.Millisecond
)

// A legState is what the traffic between one end and its relay shows of a stretch.
type legState int

const (
	legUnknown legState = iota
	// legAlive carries both ways: the relay answers.
	legAlive
	// legUnanswered gets no reply, and legSilent nothing at all, though it goes on sending.
	legUnanswered
	legSilent
)

func (w *way) leg(side int, paths []*correlate.Path, s stretch) (state legState) {
	t := w.Ends[side]
	if t.Coverage.Lacks(Packets) != "" || t.Coverage.Lacks(STUNDetail) != "" || s.length() < inFlight {
		return legUnknown
	}
	from, to := w.packetSkew.Convert(s.from, 1-w.sender, side), w.packetSkew.Convert(s.to, 1-w.sender, side)
	leastAsked, heard := 2, false
	if _, dropped := ownGaps(t.Call.Media); dropped > 0 {
		leastAsked = 5
	}
	for _, path := range paths {
		traffic := path.Traffic(from, to)
		heard = heard || traffic.Seen[decode.Received]
		acknowledged := s.length() >= promptly && 3*traffic.Acknowledged >= 2*s.length()
		switch steady := s.length() >= outlastsConsent && traffic.Silence < steadyPause; {
		case 2*traffic.Answered > traffic.Asked, path.Sealed && (acknowledged || steady):
			return legAlive
		case traffic.Asked >= leastAsked && traffic.Answered == 0:
			state = legUnanswered
		case path.Sealed && traffic.Seen == only(decode.Sent) && state == legUnknown:
			state = legSilent // SCTP acknowledges all that it gets
		}
	}
	switch {
	case t.Coverage.LacksBetween(from, to, EveryPacket) != "", state == legSilent && heard:
		return legUnknown
	case state == legUnanswered && !heard:
		return legSilent
	}
	return state
}

// locate names the hop of a gap, by the state of each end's leg when packets began to go missing.
func (w *way) locate(loss *Loss, g *gap, sending stretch) {
	sender, receiver := w.Name(w.sender), w.Name(1-w.sender)
	used := slices.DeleteFunc(slices.Clone(w.out.Paths), func(path *correlate.Path) bool {
		return !dense(w.traffic(w.sender, []*correlate.Path{path}, sending).Media[decode.Sent], stretch{sending.from, sending.from.Add(sending.length() / 8)})
	})
	if slices.ContainsFunc(used, func(path *correlate.Path) bool { return !path.Flow.Relay }) {
		loss.Doubt = "they took a direct path, on which nothing answers"
		return
	}
	out, in := w.commonRelays(used)
	if len(in) == 0 {
		out, in, loss.Apart = used, relayed(w.in.Paths), w.comparable(used)
	}
	legs := stretch{sending.from.Add(correlate.BeatLength), earlier(g.to, sending.from.Add(onset))}
	if !g.lasting {
		legs.to = earlier(legs.to, g.to.Add(-promptly-w.packetSkew.Error))
	}
	up, down := w.leg(w.sender, out, legs), w.leg(1-w.sender, in, legs)
	// The receiver's own packets stop soon too, if they are on a channel that waits for acknowledgements.
	soon := stretch{legs.from, legs.from.Add(promptly)}
	through := w.traffic(w.sender, w.out.Paths, soon).Media[decode.Received] >= leastLost/2+1
	switch unanswered := up == legUnanswered || up == legSilent; {
	case up == legAlive && down == legAlive:
		loss.Hop = Between
	case up == legAlive && down == legSilent && through:
		loss.Hop = Downlink
	case unanswered && down == legAlive:
		loss.Hop = Uplink
	case unanswered && down != legUnknown:
		loss.Doubt = "the relay stopped answering both ends"
	case up == legAlive && down != legUnknown:
		loss.Doubt = receiver + "'s leg was down both ways"
	case up == legUnknown:
		loss.Doubt = "nothing shows whether the relay still heard " + sender
	default:
		loss.Doubt = "nothing shows whether " + receiver + "'s leg was alive"
	}
	loss.Apart = loss.Apart && loss.Hop != Uplink && loss.Hop != Downlink && len(in) > 0
}

func relayed(paths []*correlate.Path) []*correlate.Path {
	return slices.DeleteFunc(slices.Clone(paths), func(path *correlate.Path) bool { return !path.Flow.Relay })
}

// commonRelays returns those of the sender's paths that go to a relay which the receiver is on, and the receiver's to those.
// Where one of them has forwarded media, a spare one that still answers proves nothing.
func (w *way) commonRelays(used []*correlate.Path) (out, in []*correlate.Path) {
	for _, forwarded := range []bool{true, false} {
		for _, own := range used {
			for _, far := range relayed(w.in.Paths) {
				if sameRelay(w.from.RelayOf(own), w.to.RelayOf(far)) && (!forwarded || far.RTP[decode.Received].Count >= leastLost) {
					out, in = append(out, own), append(in, far)
				}
			}
		}
		if len(in) > 0 {
			break
		}
	}
	return out, in
}

func sameRelay(a, b *Relay) bool {
	return a.Name != "" && a.Name == b.Name || a.Address.IsValid() && a.Address.Addr() == b.Address.Addr()
}

// comparable reports whether relays that do not match are surely others: one has an address in each family.
func (w *way) comparable(used []*correlate.Path) bool {
	for _, own := range used {
		for _, far := range relayed(w.in.Paths) {
			a, b := w.from.RelayOf(own), w.to.RelayOf(far)
			if (a.Name == "" || b.Name == "") && (!a.Address.IsValid() || !b.Address.IsValid() || a.Address.Addr().Is4() != b.Address.Addr().Is4()) {
				return false
			}
		}
	}
	return len(used) > 0
}

// RelaysInUse lists the relays that answered an end.
func (t *Timeline) RelaysInUse() (labels []string) {
	for i := range t.Relays {
		relay := &t.Relays[i]
		if slices.ContainsFunc(relay.Paths, func(path *correlate.Path) bool { return path.Packets[decode.Received].Count > 0 }) && !t.Call.Unassigned {
			labels = append(labels, strings.TrimPrefix(relay.Label(), "relay "))
		}
	}
	return slices.Compact(labels)
}

// chunks is SCTP's own account of one direction of an end's data channels.
type chunks struct {
	counted         bool
	missed, skipped int
}

func chunksOf(media *correlate.Media, dir decode.Direction) (c chunks) {
	for _, path := range media.Paths {
		switch {
		case path.RTP[dir].Count == 0:
		case !path.Flow.Channel || path.Flow.Logged:
			return chunks{}
		default:
			c = chunks{true, c.missed + path.Flow.Missed[dir], c.skipped + path.Flow.Skipped[dir]}
		}
	}
	return c
}

// locateScattered goes by SCTP, which numbers and acknowledges the packets of each leg anew.
func (w *way) locateScattered(loss *Loss) {
	up, down := chunksOf(w.out, decode.Sent), chunksOf(w.in, decode.Received)
	few := func(n int) bool { return 4*n < loss.Packets }
	// Many more than were lost would be reordering.
	most := func(n int) bool { return 2*n > loss.Packets && n <= 3*loss.Packets }
	switch {
	case !up.counted || !down.counted:
		loss.Doubt = "nothing acknowledges single packets on plain UDP"
	case w.from.Coverage.Lacks(Packets) != "":
		loss.Doubt = w.Name(w.sender) + "'s capture has none of the relay's acknowledgements"
	case few(up.missed) && few(down.skipped):
		loss.Hop = Between
	case most(up.missed) && few(down.skipped):
		loss.Hop = Uplink
	case few(up.missed) && most(down.skipped):
		loss.Hop = Downlink
	default:
		loss.Doubt = "more than one hop lost packets"
	}
}

// conclude says where some media was lost, once all the losses are known.
func (b *BothEnds) conclude(loss *Loss) string {
	switch first := b.Losses[0]; {
	case loss.Hop != "" || !loss.follows(first):
	case first.Hop == Uplink:
		return ", whose uplink was down by then"
	default:
		return ", with " + b.Name(loss.Sender) + "'s downlink down by then"
	}
	lost := ": they were lost "
	if loss.Inferred {
		lost = ": going by encrypted records, they were lost "
	}
	switch loss.Hop {
	case Uplink:
		return lost + "on " + b.Name(loss.Sender) + "'s uplink"
	case Between:
		return lost + "in the relay"
	case Downlink:
		return lost + "on " + b.Name(1-loss.Sender) + "'s downlink"
	}
	return "; the traces cannot tell where they were lost, since " + loss.Doubt
}

func (w *way) tellGap(g *gap) {
	loss, sender, receiver := g.loss, w.Name(w.sender), w.Name(1-w.sender)
	count, kind := 0, w.passages[0].Kind
	for _, p := range w.passages {
		if count += p.Sent.Count; p.Kind != kind {
			kind = StepMedia
		}
	}
	sent := Count(count, kind+" packet")
	if w.out.Inferred {
		sent = "about " + sent
	}
	sent = sender + " sent " + sent
	var when string
	switch {
	case g.first && g.lasting:
	case g.lasting:
		when = "after " + w.when(loss.From) + " "
	case g.first:
		when = "until " + w.when(loss.To) + " "
	default:
		when = "from " + w.when(loss.From) + " to " + w.when(loss.To) + " "
	}
	switch {
	case loss.Apart:
		loss.Summary = fmt.Sprintf("%s, but %snone reached %s: the two ends are on different relays, %s on %s and %[3]s on %[6]s",
			sent, when, receiver, sender, strings.Join(w.carriers(g), " and "), strings.Join(w.to.RelaysInUse(), " and "))
	case loss.Hop == Uplink:
		loss.Summary = fmt.Sprintf("%s, but %sthe relay did not answer it and none reached %s", sent, when, receiver)
	case loss.Hop == Between:
		loss.Summary = fmt.Sprintf("%s, and the relay kept answering both ends, but %snone reached %s", sent, when, receiver)
	case loss.Hop == Downlink:
		loss.Summary = fmt.Sprintf("%s, and the relay kept answering it, but %snothing at all reached %s, whose own packets still got through", sent, when, receiver)
	default:
		loss.Summary = fmt.Sprintf("%s, but %snone reached %s", sent, when, receiver)
	}
}

// carriers lists the relays to which the sender sent media during a gap.
func (w *way) carriers(g *gap) (labels []string) {
	for _, path := range relayed(w.out.Paths) {
		if w.traffic(w.sender, []*correlate.Path{path}, w.sending(g)).Media[decode.Sent] >= leastLost {
			labels = append(labels, strings.TrimPrefix(w.from.RelayOf(path).Label(), "relay "))
		}
	}
	return slices.Compact(labels)
}

func (w *way) tellScattered(loss *Loss, p *Passage, due int) {
	loss.Summary = fmt.Sprintf("of %s that %s sent while %s listened, %d (%d%%) never arrived",
		Count(due, p.Kind+" packet"), w.Name(w.sender), w.Name(1-w.sender), loss.Packets, (100*loss.Packets+due/2)/due)
	switch loss.Hop {
	case Uplink:
		loss.Summary += ", and the relay reported as many missing"
	case Between:
		loss.Summary += ", though the relay acknowledged them and all that it sent came through"
	case Downlink:
		loss.Summary += ", though the relay sent them on"
	}
}
