package timeline

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

const (
	// inFlight is how long a packet can be on its way.
	inFlight = 500 * time.Millisecond
	// leastLost is the shortest run of packets that counts as a loss.
	leastLost = 8
	// denseRate is more encrypted records a second than anything but media accounts for.
	denseRate = 6
	// A gap counts from these lengths: before the first packet, and after the last.
	leastWait, leastTail = 3 * time.Second, 2 * time.Second
)

// A Passage is one stream on its way from one end to the other, or a whole direction where it stays encrypted.
type Passage struct {
	// Sender is an index into Ends.
	Sender int
	// Kind is that of the stream, or StepMedia.
	Kind string
	SSRC uint32
	// Inferred is true when the counts come from the sizes and times of encrypted records.
	Inferred bool
	// Sent and Arrived count each packet once.
	Sent, Arrived correlate.Tally
	// Lost leaves out what was sent while the other end was not yet listening, no longer was, or was not captured.
	Lost int
	// Altered counts the packets that arrived changed. In a long call it counts their neighbours too.
	Altered int
	// Delays are those of the packets that could be timed, shortest first.
	Delays []time.Duration

	batches  []correlate.Batch
	transits []time.Duration
	timed    int
}

// showsMedia reports whether an end has its packets of one direction, each with its time.
func (t *Timeline) showsMedia(dir decode.Direction) bool {
	media := t.Call.Media
	return media != nil && media.Paths[0].Flow.Blind&decode.OnlyCounts == 0 && t.Coverage.Lacks(Packets, dir) == "" && t.Coverage.Lacks(Flow, dir) == ""
}

func (b *BothEnds) matchStreams(sender int) {
	if !b.Ends[sender].showsMedia(decode.Sent) || !b.Ends[1-sender].showsMedia(decode.Received) {
		return
	}
	out, in := b.Ends[sender].Call.Media, b.Ends[1-sender].Call.Media
	passages := matchBySSRC(out, in)
	if sent := out.RTP[decode.Sent]; passages == nil && sent.Count > 0 {
		p := Passage{Kind: StepMedia, Inferred: out.Inferred || in.Inferred, Sent: sent.Tally, Arrived: in.RTP[decode.Received].Tally, transits: out.Transits(in)}
		for _, s := range out.Streams {
			if s.Dir == decode.Sent {
				p.Sent.Count -= s.Duplicates
			}
		}
		p.timed = len(p.transits)
		passages = []Passage{p}
	}
	for _, p := range passages {
		p.Sender = sender
		b.Passages = append(b.Passages, p)
	}
}

// matchBySSRC returns nil unless both ends show the sequence numbers, and the relay kept the SSRCs.
func matchBySSRC(out, in *correlate.Media) (passages []Passage) {
	if out.Inferred || in.Inferred {
		return nil
	}
	once := func(s *correlate.Stream) correlate.Tally {
		return correlate.Tally{Count: s.Count - s.Duplicates, First: s.First, Last: s.Last}
	}
	for _, s := range out.Streams {
		if s.Dir != decode.Sent {
			continue
		}
		p := Passage{Kind: s.Kind(), SSRC: s.SSRC, Sent: once(s)}
		arrived := streamOf(in, decode.Received, s.SSRC)
		if p.batches = s.Match(arrived); p.batches == nil || arrived == nil && slices.ContainsFunc(in.Streams, func(other *correlate.Stream) bool {
			return other.Dir == decode.Received && other.Kind() == s.Kind() && streamOf(out, decode.Sent, other.SSRC) == nil
		}) {
			return nil
		}
		if arrived != nil {
			p.Arrived = once(arrived)
		}
		for _, batch := range p.batches {
			if batch.Sent != batch.Arrived {
				continue
			}
			if p.transits, p.timed = append(p.transits, batch.Transit), p.timed+batch.Sent; batch.Altered {
				p.Altered += batch.Sent
			}
		}
		passages = append(passages, p)
	}
	return passages
}

func streamOf(media *correlate.Media, dir decode.Direction, ssrc uint32) *correlate.Stream {
	if i := slices.IndexFunc(media.Streams, func(s *correlate.Stream) bool { return s.Dir == dir && s.SSRC == ssrc }); i >= 0 {
		return media.Streams[i]
	}
	return nil
}

// A stretch is a span of time on the receiver's clock.
type stretch struct{ from, to time.Time }

func (s stretch) length() time.Duration { return s.to.Sub(s.from) }

func (s stretch) inset(from, to time.Duration) stretch {
	return stretch{s.from.Add(from), s.to.Add(-to)}
}

func (s stretch) holds(at time.Time) bool { return !at.Before(s.from) && !at.After(s.to) }

// A gap is a stretch in which no media arrived. It is lasting if none came after it.
type gap struct {
	stretch
	first, lasting bool
	// loss is nil if nothing was sent meanwhile, or the receiver's trace could not have shown it.
	loss *Loss
}

// A way is one direction of media.
type way struct {
	*BothEnds
	sender   int
	from, to *Timeline
	out, in  *correlate.Media
	passages []*Passage
}

func (b *BothEnds) followMedia(sender int) {
	w := &way{BothEnds: b, sender: sender, from: b.Ends[sender], to: b.Ends[1-sender]}
	for i := range b.Passages {
		if p := &b.Passages[i]; p.Sender == sender {
			w.passages = append(w.passages, p)
			for _, transit := range slices.Sorted(slices.Values(p.transits)) {
				p.Delays = append(p.Delays, b.packetSkew.delay(transit, sender))
			}
		}
	}
	if len(w.passages) == 0 || !b.packetSkew.Known {
		return
	}
	w.out, w.in = w.from.Call.Media, w.to.Call.Media
	listening := w.listening()
	if listening.length() <= 0 {
		return
	}
	gaps := w.gaps(listening)
	for i := range gaps {
		gaps[i].loss = w.lossIn(&gaps[i])
	}
	for _, p := range w.passages {
		w.count(p, listening, gaps)
	}
	for i := range gaps {
		if g := &gaps[i]; g.loss != nil {
			w.tellGap(g)
			b.Losses = append(b.Losses, g.loss)
		}
	}
}

// listening is the time for which the receiver was due media, and its trace shows it on a relay.
func (w *way) listening() (s stretch) {
	for _, path := range w.in.Paths {
		if first := path.Packets[decode.Received].First.Time; !first.IsZero() && (s.from.IsZero() || first.Before(s.from)) {
			s.from = first
		}
		s.to = later(s.to, later(path.Packets[decode.Sent].Last.Time, path.Packets[decode.Received].Last.Time))
	}
	slack := w.packetSkew.Error + max(w.from.Call.Resolution, w.to.Call.Resolution)
	if w.from.Call.Adrift || w.to.Call.Adrift {
		slack += adriftDoubt
	}
	// A relay forwards nothing to a client until that has sent media itself.
	s.from = later(s.from, w.in.RTP[decode.Sent].First.Time)
	due := !s.from.IsZero() && (w.to.Outcome == Answered || w.to.Outcome == Unknown)
	if w.to.Accept != nil && w.to.Timed() {
		s.from = later(s.from, w.to.Accept.Time.Add(slack))
	}
	switch arrived := w.in.RTP[decode.Received].First.Time; {
	case !arrived.IsZero() && (!due || arrived.Sub(s.from) < leastWait):
		s.from = arrived
	case !due:
		return stretch{}
	}
	for side, t := range w.Ends {
		if t.End != nil && t.Timed() {
			s.to = earlier(s.to, w.Skew.Convert(t.End.Time, side, 1-w.sender).Add(-slack))
		}
	}
	return s.inset(0, inFlight)
}

func (w *way) gaps(listening stretch) (gaps []gap) {
	arrived := &w.in.RTP[decode.Received]
	// Media may have arrived before a capture that starts late.
	first := !w.to.Call.CaptureStart.After(w.packetSkew.Convert(w.out.RTP[decode.Sent].First.Time, w.sender, 1-w.sender))
	if arrived.Count == 0 {
		if listening.length() >= leastTail {
			gaps = append(gaps, gap{stretch: listening, first: first, lasting: true})
		}
		return gaps
	}
	if arrived.First.Time.After(listening.from) {
		gaps = append(gaps, gap{stretch: stretch{listening.from, arrived.First.Time}, first: first})
	}
	for _, pause := range arrived.Pauses {
		gaps = append(gaps, gap{stretch: stretch{pause.From.Time, earlier(pause.To.Time, listening.to)}})
	}
	if tail := (stretch{arrived.Last.Time, listening.to}); tail.length() >= leastTail-inFlight {
		gaps = append(gaps, gap{stretch: tail, lasting: true})
	}
	return gaps
}

// traffic is that of the busiest of some paths, in each respect: a client may send the same on several.
func (w *way) traffic(side int, paths []*correlate.Path, s stretch) (sum correlate.Traffic) {
	for _, path := range paths {
		t := path.Traffic(w.packetSkew.Convert(s.from, 1-w.sender, side), w.packetSkew.Convert(s.to, 1-w.sender, side))
		for dir := range sum.Media {
			sum.Media[dir], sum.Seen[dir] = max(sum.Media[dir], t.Media[dir]), sum.Seen[dir] || t.Seen[dir]
		}
	}
	return sum
}

// sending narrows a gap to where the sender surely sent packets that were due in it.
func (w *way) sending(g *gap) stretch {
	margin := w.packetSkew.Error + correlate.BeatLength/2
	s := g.inset(margin, 0)
	if !g.lasting {
		s = g.inset(margin, margin+inFlight)
	}
	sent := w.out.RTP[decode.Sent]
	s.from = later(s.from, w.packetSkew.Convert(sent.First.Time, w.sender, 1-w.sender))
	for _, pause := range sent.Pauses {
		if quiet := (stretch{w.packetSkew.Convert(pause.From.Time, w.sender, 1-w.sender), w.packetSkew.Convert(pause.To.Time, w.sender, 1-w.sender)}); quiet.holds(s.from) {
			s.from = quiet.to
		}
	}
	s.to = earlier(s.to, w.packetSkew.Convert(sent.Last.Time, w.sender, 1-w.sender).Add(correlate.BeatLength/2))
	return s
}

func dense(records int, s stretch) bool {
	return records >= leastLost && float64(records) >= denseRate*s.length().Seconds()
}

func (w *way) lossIn(g *gap) *Loss {
	sending, inferred := w.sending(g), w.out.Inferred || w.in.Inferred
	if sending.length() <= 0 {
		return nil
	}
	sent := w.traffic(w.sender, w.out.Paths, sending).Media[decode.Sent]
	arrived := w.traffic(1-w.sender, w.in.Paths, sending).Media[decode.Received]
	if sent < leastLost || inferred && !dense(sent, sending) || 3*arrived >= sent || !w.watched(g) || w.cameLate(g, sent) {
		return nil
	}
	loss := &Loss{Sender: w.sender, From: w.packetSkew.Convert(g.from, 1-w.sender, 0), Inferred: inferred}
	if !g.lasting {
		loss.To = w.packetSkew.Convert(g.to, 1-w.sender, 0)
	}
	if w.passages[0].batches == nil {
		loss.Packets = sent - arrived
	}
	w.locate(loss, g, sending)
	return loss
}

// cameLate reports whether a gap ends in a burst of the packets that were held up in it.
func (w *way) cameLate(g *gap, sent int) bool {
	after := stretch{g.to.Add(-inFlight), g.to.Add(2 * inFlight)}
	surplus := w.traffic(1-w.sender, w.in.Paths, after).Media[decode.Received] - w.traffic(w.sender, w.out.Paths, after.inset(inFlight, 0)).Media[decode.Sent]
	return !g.lasting && 2*surplus > sent
}

// watched reports whether the receiver's capture would have shown media during a gap.
func (w *way) watched(g *gap) bool {
	inside := g.inset(inFlight, inFlight+correlate.BeatLength)
	if g.lasting {
		inside = g.inset(inFlight, -2*inFlight)
	}
	own := w.traffic(1-w.sender, w.in.Paths, inside)
	// What the sender got meanwhile must have left the receiver.
	returned := w.traffic(w.sender, w.out.Paths, inside.inset(w.packetSkew.Error, w.packetSkew.Error)).Media[decode.Received]
	lacksOwn := dense(returned, inside) && 3*own.Media[decode.Sent] < 2*returned && w.to.showsMedia(decode.Sent)
	return own.Seen != [2]bool{} && !lacksOwn && w.to.Coverage.LacksBetween(g.from, g.to, EveryPacket, decode.Received) == ""
}

// count gives each packet that did not arrive to its gap, and makes a Loss of the rest if they are many.
func (w *way) count(p *Passage, listening stretch, gaps []gap) {
	if p.batches == nil {
		for _, g := range gaps {
			if g.loss != nil {
				p.Lost += g.loss.Packets
			}
		}
		return
	}
	scattered := &Loss{Sender: w.sender, Scattered: true}
	due, run, longest := 0, 0, 0
	at := func(i int) time.Time {
		return w.packetSkew.Convert(p.batches[min(max(i, 0), len(p.batches)-1)].Time, w.sender, 1-w.sender)
	}
	for i, batch := range p.batches {
		missing := max(0, batch.Sent-batch.Arrived)
		// A batch reaches as far as its neighbours.
		reach := stretch{at(i), at(i)}
		if batch.Sent > 1 {
			reach = stretch{at(i - 1), at(i + 1)}
		}
		j := slices.IndexFunc(gaps, func(g gap) bool { return !reach.to.Before(g.from.Add(-inFlight)) && !reach.from.After(g.to) })
		switch {
		case j >= 0 && gaps[j].loss != nil:
			p.Lost, gaps[j].loss.Packets = p.Lost+missing, gaps[j].loss.Packets+missing
		case j >= 0, !listening.inset(w.packetSkew.Error, 0).holds(reach.from), !listening.holds(reach.to):
		default:
			if due, run = due+batch.Sent, run+missing; batch.Arrived > 0 {
				run = 0
			}
			if longest, scattered.Packets = max(longest, run), scattered.Packets+missing; missing > 0 && scattered.From.IsZero() {
				scattered.From = w.packetSkew.Convert(batch.Time, w.sender, 0)
			}
		}
	}
	if scattered.Packets == 0 || w.captureDrops(scattered.Packets, due) {
		return
	}
	p.Lost += scattered.Packets
	// The thresholds of the rule media-loss. Other streams may be for the relay alone.
	const share, least, burst = 20, 5, 10
	if (p.Kind == "audio" || p.Kind == "video") && (scattered.Packets >= least && share*scattered.Packets >= due || longest >= burst) {
		w.locateScattered(scattered)
		w.tellScattered(scattered, p, due)
		w.Losses = append(w.Losses, scattered)
	}
}

// captureDrops reports whether the receiver's capture may have dropped what seems lost.
func (w *way) captureDrops(lost, due int) bool {
	chunks := chunksOf(w.in, decode.Received)
	if 2*chunks.skipped >= lost {
		return 2*chunks.missed < chunks.skipped // the client itself missed none
	}
	own, ownLost := ownGaps(w.in)
	return !chunks.counted && ownLost > 0 && 4*ownLost*due >= lost*own
}

// ownGaps counts an end's sent packets, and those of them that only its capture can have lost.
func ownGaps(media *correlate.Media) (all, lost int) {
	for _, s := range media.Streams {
		if s.Dir == decode.Sent {
			all, lost = all+s.Count-s.Duplicates+s.Lost, lost+s.Lost
		}
	}
	return all, lost
}
