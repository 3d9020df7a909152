package correlate

import (
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// prompt is how soon after a stanza a client acts on it.
	prompt = 300 * time.Millisecond
	// maxLegs bounds the search, which tries every way to share them out.
	maxLegs = 10
	// leastLead is by how many points the best way must beat any other.
	leastLead = 2
)

// proven reports whether more than time ties a path to its call.
func (p *Path) proven() bool {
	return p.Joined == ByToken || p.Joined == BySSRC || p.Joined == ByLog || p.Allocates.Count > 0 || !p.Sealed && p.RTP != [2]Tally{}
}

func (p *Path) first() Mark {
	sent, received := p.Packets[decode.Sent].First, p.Packets[decode.Received].First
	if sent.IsZero() || !received.IsZero() && received.Time.Before(sent.Time) {
		return received
	}
	return sent
}

func (p *Path) last() time.Time {
	return latest(p.Packets[decode.Sent].Last.Time, p.Packets[decode.Received].Last.Time)
}

// rivals reports whether two sockets use one relay at the same time, as one client's do not.
func (p *Path) rivals(other *Path) bool {
	inUse := func(a, b *Path) bool { return a.Packets[decode.Received].Last.Time.Sub(b.first().Time) > clockSlack }
	return p.Flow.Remote == other.Flow.Remote && p.Flow.Local != other.Flow.Local && inUse(p, other) && inUse(other, p)
}

// usesICE tells a browser's stack from a bare data channel.
func (p *Path) usesICE() bool {
	checks := p.Bindings[decode.Sent]
	return checks.Count > 0 && (p.Hello.Count == 0 || checks.First.Time.Before(p.Hello.First.Time))
}

// A leg is the paths that one client opened together, oldest first.
type leg []*Path

func (l leg) takes(path *Path) bool {
	own, other := l[0], path.first()
	if own.Flow.Local == path.Flow.Local {
		return true
	}
	return own.Flow.Local.Addr() == path.Flow.Local.Addr() && own.first().At.Input == other.At.Input && other.Time.Sub(own.first().Time) <= sameBurst &&
		own.usesICE() == path.usesICE() && !slices.ContainsFunc(l, func(known *Path) bool { return known.Flow.Remote == path.Flow.Remote })
}

func (l leg) rivals(paths []*Path) bool {
	return slices.ContainsFunc(l, func(own *Path) bool { return slices.ContainsFunc(paths, own.rivals) })
}

// A claimant is one end, with what is known of it apart from the paths in question.
type claimant struct {
	*Call
	site   site
	proven []*Path
	caller bool
	// told is the call whose stanzas give the times of this end's: its own, or for want of any the other's.
	told *Call
}

// apportion decides afresh which end each data channel without a key belongs to. As it passed,
// only time spoke for it, and the two ends of a call are at the same time.
func (t *tracker) apportion(ends [2]*Call) {
	var claimants [2]claimant
	var open []*Path
	for i, c := range ends {
		claimants[i] = claimant{Call: c, site: c.site((*Path).proven), told: c, caller: c.Direction == Outgoing || ends[1-i].Direction == Incoming}
		if len(c.Stanzas) == 0 {
			claimants[i].told = ends[1-i]
		}
		for _, path := range c.wirePaths() {
			if path.proven() || path.pulse == nil {
				claimants[i].proven = append(claimants[i].proven, path)
			} else {
				open = append(open, path)
			}
		}
	}
	if legs := legsOf(open); len(legs) > 0 && len(ends[0].Stanzas)+len(ends[1].Stanzas) > 0 {
		owners, sure := t.bestOwners(&claimants, legs)
		for i, l := range legs[:len(owners)] {
			for _, path := range l {
				path.moveTo(ends[owners[i]])
			}
		}
		ends[0].Unassigned, ends[1].Unassigned = !sure, !sure
	}
	for _, c := range ends {
		if c.wire != nil {
			c.wire.recount()
		}
	}
}

// shed makes a call of its own of a data channel that was given to a call for its time, while the
// call had another to the same relay that is likelier to be its own.
func (t *tracker) shed(c *Call) {
	if !c.watched || c.wire == nil || len(c.Stanzas) == 0 {
		return
	}
	kept := slices.DeleteFunc(slices.Clone(c.wire.Paths), func(path *Path) bool { return !path.proven() })
	guessed := slices.DeleteFunc(slices.Clone(c.wire.Paths), func(path *Path) bool { return path.proven() || path.pulse == nil })
	own, legs := claimant{Call: c, told: c, caller: c.Direction == Outgoing}, legsOf(guessed)
	slices.SortStableFunc(legs, func(a, b leg) int { return own.byTime(b) - own.byTime(a) })
	for _, l := range legs {
		// A client may list one relay twice.
		together := func(path *Path) bool {
			return !path.proven() && path.first().Time.Sub(l[0].first().Time).Abs() <= sameBurst
		}
		if !l.rivals(slices.DeleteFunc(slices.Clone(kept), together)) {
			kept = append(kept, l...)
			continue
		}
		if _, by := t.otherEnd(c); by == ByCallID {
			return // apportion settles it
		}
		t.calls++
		other := &Call{Order: t.calls, Direction: Unknown, endState: endState{watched: true}}
		other.start, other.last = l[0].first().Time, l[0].last()
		for _, path := range l {
			path.moveTo(other)
		}
		c.wire.recount()
		other.wire.recount()
		t.close(other)
	}
}

func legsOf(paths []*Path) (legs []leg) {
	slices.SortStableFunc(paths, func(a, b *Path) int { return a.first().Time.Compare(b.first().Time) })
	for _, path := range paths {
		if i := slices.IndexFunc(legs, func(l leg) bool { return l.takes(path) }); i >= 0 {
			legs[i] = append(legs[i], path)
		} else {
			legs = append(legs, leg{path})
		}
	}
	return legs
}

// bestOwners returns the end of each leg, and whether no other choice comes close.
func (t *tracker) bestOwners(ends *[2]claimant, legs []leg) (owners []int, sure bool) {
	if len(legs) > maxLegs {
		return nil, false
	}
	points := make([][2]int, len(legs))
	for i, l := range legs {
		for end := range ends {
			points[i][end] = t.byPlace(&ends[end], &ends[1-end], l) + ends[end].byTime(l)
		}
	}
	const impossible = -1 << 20
	best, second := impossible, impossible
	for choice := range 1 << len(legs) {
		chosen, total := make([]int, len(legs)), 0
		held := [2][]*Path{slices.Clone(ends[0].proven), slices.Clone(ends[1].proven)}
		for i, l := range legs {
			end := choice >> i & 1
			if chosen[i], total = end, total+points[i][end]; l.rivals(held[end]) {
				total -= 8
			}
			held[end] = append(held[end], l...)
		}
		for end, paths := range held {
			switch {
			case len(paths) == 0 && len(ends[end].Stanzas) == 0:
				total = impossible // it is known by its packets alone
			case len(paths) > 0 && len(ends[end].site.inputs) > 0:
				total += 2
			}
		}
		if total > best {
			owners, best, second = chosen, total, best
		} else {
			second = max(second, total)
		}
	}
	return owners, best-second >= leastLead
}

// byPlace gives points for the machine on which a leg was captured.
func (t *tracker) byPlace(c, other *claimant, l leg) int {
	input := l[0].first().At.Input
	switch {
	case c.site.otherHost(l[0].Flow.Local.Addr()), t.otherFile(&c.site, input):
		return -8
	case slices.Contains(c.site.inputs, input):
		return 3
	case len(c.Stanzas) == 0 && l[0].media.call == c.Call && !slices.Contains(other.site.inputs, input):
		return 3
	case len(c.site.inputs) == 0 && c.nearness(input) > other.nearness(input):
		return 4
	}
	return 0
}

// nearness says how much the name and folder of the client's log suggest that another input is its own.
func (c *Call) nearness(input string) (points int) {
	if len(c.Stanzas) == 0 {
		return 0
	}
	at := c.Stanzas[0].At
	if also := c.Stanzas[0].Also; at.Frame > 0 && len(also) > 0 {
		at = also[0]
	}
	stem := func(path string) string {
		name, _, _ := strings.Cut(filepath.Base(path), ".")
		return name
	}
	if filepath.Dir(at.Input) == filepath.Dir(input) {
		points++
	}
	if stem(at.Input) == stem(input) {
		points++
	}
	return points
}

// byTime gives points for when a leg began and ended. Every known client dials as a caller when the
// server acks its offer, and as a callee when its user answers, or else at the offer.
func (c *claimant) byTime(l leg) (points int) {
	told, start := c.told, l[0].first()
	if len(told.connections) == 0 || told.relayKeys.since.IsZero() || told != c.Call && len(c.Stanzas) == 0 && !l.sharesFileWith(told) {
		return 0
	}
	conn := told.connections[0].conn
	if conn.Blind&decode.NoClock != 0 {
		return 0
	}
	// A log's clock is cut down to its resolution, and a client logs a little before or after it acts.
	const lag = 50 * time.Millisecond
	soonAfter := func(at time.Time) bool {
		delay := start.Time.Sub(at)
		return delay >= -lag && delay <= prompt+conn.Resolution
	}
	atAccept := told.accept != nil && soonAfter(told.accept.Time)
	switch {
	case l[0].Flow.Late:
	case told.relayKeys.since.Sub(start.Time) > prompt, told.end != nil && start.Time.Sub(told.end.Time) > prompt+conn.Resolution:
		points = -4
	case c.caller && soonAfter(told.relayKeys.since), !c.caller && atAccept:
		points = 3
	case atAccept, !c.caller && (told.accept == nil || start.Time.Before(told.accept.Time)):
		points = 2
	}
	if end := told.end; end != nil && told == c.Call {
		closed := l[0].pulse.closed
		switch early := end.Time.Sub(closed); {
		case end.Dir == decode.Received && !closed.IsZero() && early > lag/10 && early < prompt && !conn.Adrift:
			points -= 3 // it closed before this end could know that the call was over
		case l[0].last().Sub(end.Time).Abs() <= prompt+conn.Resolution:
			points += 2
		}
	}
	return points
}

func (l leg) sharesFileWith(c *Call) bool {
	own := c.site(func(*Path) bool { return true })
	return slices.Contains(own.inputs, l[0].first().At.Input)
}

func (p *Path) moveTo(c *Call) {
	from := p.media
	if from.call == c {
		return
	}
	if from.Paths = remove(from.Paths, p); len(from.Paths) == 0 {
		from.call.wire = nil
	}
	to := c.mediaFor(p.Flow)
	if p.media, to.Paths, p.Joined = to, append(to.Paths, p), ByTime; len(c.Stanzas) == 0 {
		p.Joined = Unjoined
	}
	for kind, count := range p.pulse.alone.STUN {
		to.STUN[kind] += count
		if from.STUN[kind] -= count; from.STUN[kind] <= 0 {
			delete(from.STUN, kind)
		}
	}
}

// recount works out again, from each path alone, what was counted of all that were then the call's.
func (m *Media) recount() {
	if slices.ContainsFunc(m.Paths, func(path *Path) bool { return path.pulse == nil }) {
		return
	}
	slices.SortStableFunc(m.Paths, func(a, b *Path) int { return a.first().Time.Compare(b.first().Time) })
	m.inferred, m.Inferred, m.Outages, m.silence = [2]Activity{}, false, nil, Outage{}
	for _, path := range m.Paths {
		alone := &path.pulse.alone
		for dir := range m.inferred {
			m.inferred[dir].merge(alone.inferred[dir])
		}
		// An outage is of all paths at once, and is told by the one that heard something last.
		for _, o := range append(slices.Clone(alone.Outages), alone.silence) {
			switch {
			case o.Tries.Count == 0 || slices.ContainsFunc(m.Paths, func(other *Path) bool { return other != path && other.heardDuring(o) }):
			case o.To.IsZero() && o.From.Time.After(m.silence.From.Time):
				m.silence = o
			case !o.To.IsZero() && !slices.ContainsFunc(m.Outages, func(known Outage) bool { return known.To.Time.Sub(o.To.Time).Abs() < notableOutage }):
				m.Outages = append(m.Outages, o)
			}
		}
	}
}

func (p *Path) heardDuring(o Outage) bool {
	return p.Traffic(o.From.Time.Add(notableOutage/2), o.Tries.Last.Time.Add(-BeatLength)).Seen[decode.Received]
}

// merge adds the activity of another path. What went on both at once is taken for copies.
func (a *Activity) merge(b Activity) {
	if b.Count == 0 {
		return
	}
	if a.Count == 0 || b.First.Time.Before(a.First.Time) {
		*a, b = b, *a
	}
	a.Pauses = slices.DeleteFunc(slices.Clone(a.Pauses), func(own Pause) bool {
		overlaps := func(from, to Mark) bool { return from.Time.Before(own.To.Time) && to.Time.After(own.From.Time) }
		return b.Count > 0 && overlaps(b.First, b.Last) && !slices.ContainsFunc(b.Pauses, func(other Pause) bool { return overlaps(other.From, other.To) })
	})
	switch gap := b.First.Time.Sub(a.Last.Time); {
	case b.Count == 0:
		return
	case gap < 0:
		a.Count = max(a.Count, b.Count)
	case gap >= notablePause:
		a.Pauses = append(a.Pauses, Pause{From: a.Last, To: b.First})
		fallthrough
	default:
		a.Count += b.Count
	}
	for _, pause := range b.Pauses {
		if pause.From.Time.After(a.Last.Time) {
			a.Pauses = append(a.Pauses, pause)
		}
	}
	if a.Largest = max(a.Largest, b.Largest); b.Last.Time.After(a.Last.Time) {
		a.Last = b.Last
	}
}
