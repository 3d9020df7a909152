// Package survey reads a trace once to learn which call each event ends up in. That is not known
// as an event passes: a data channel is guessed at until it shows its token, and packets can come
// before the stanzas that claim them. A second reading gives the same events, and asks the survey.
package survey

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
)

// A Call is what is remembered of a call.
type Call struct {
	// Listed has the number 0 for the holder of stray stanzas.
	rules.Listed
	// First and Last are the serial numbers, from 1, of its first event and of the one that closed it.
	First, Last int
	// Closed is the trace's time when it was closed, or zero if the trace ended first.
	Closed time.Time

	// media is one of the flows that the call was judged by.
	media *decode.Flow
}

// A Track is one signalling connection or one flow.
type Track struct {
	Conn *decode.Conn
	Flow *decode.Flow
	// Start and End are the times of its first and last event.
	Start, End time.Time
	Runs       []Run

	// claims lists the calls that ended with the flow as one of their paths.
	claims []*Call
}

// A Run is consecutive events of one call on a Track. Call is nil if they came to nothing.
type Run struct {
	Call       *Call
	Start, End time.Time
	first      int
}

// A Survey knows the calls of one trace.
type Survey struct {
	// Calls are in the order of their numbers.
	Calls  []*Call
	Tracks []*Track

	reading Reading
	now     time.Time
	// open holds the calls that have events and are not over, and closing those that ended since the last event.
	open    map[*correlate.Call]*Call
	closing []*Call
	// joins has a run for each <link_join>, which names no call until it is answered.
	joins map[decode.Location]runOf
}

type runOf struct {
	track *Track
	index int
}

// Take has an analysis fill a survey as it runs, beside what its own Opened and Each do. The survey
// is whole after Finish.
func Take(opts *rules.AnalyzeOptions) *Survey {
	s := &Survey{open: map[*correlate.Call]*Call{}, joins: map[decode.Location]runOf{}}
	opened, each := opts.Opened, opts.Each
	opts.Opened = func(trace *decode.Trace) (_ func(*decode.Event, *correlate.Call), err error) {
		if opened != nil {
			_, err = opened(trace)
		}
		return s.observe, err
	}
	opts.Over = s.over
	opts.Each = func(call rules.Judged) error {
		s.close(call.Call)
		return each(call)
	}
	return s
}

func (s *Survey) entry(call *correlate.Call) *Call {
	if s.open[call] == nil {
		s.open[call] = &Call{}
	}
	return s.open[call]
}

func (s *Survey) observe(ev *decode.Event, call *correlate.Call) {
	s.now = cmp.Or(ev.Time, s.now)
	for _, c := range s.closing {
		c.Closed = s.now
	}
	s.closing = nil
	index := s.reading.advance(ev)
	if index < 0 {
		return
	}
	if index == len(s.Tracks) {
		key := carrierOf(ev)
		s.Tracks = append(s.Tracks, &Track{Conn: key.conn, Flow: key.flow, Start: ev.Time})
	}
	track := s.Tracks[index]
	switch track.End = ev.Time; {
	case call == nil:
	case ev.Kind == decode.Stanza && ev.Node.Child("link_join") != nil && ev.Dir == decode.Sent:
		s.joins[ev.At] = runOf{track, len(track.Runs)}
		track.add(&Call{}, s.reading.Serial, ev.Time)
	default:
		track.add(s.entry(call), s.reading.Serial, ev.Time)
	}
}

func (s *Survey) over(call *correlate.Call) {
	c := s.entry(call)
	c.Last, s.closing = s.reading.Serial+1, append(s.closing, c)
}

func (s *Survey) close(call *correlate.Call) {
	c := s.entry(call)
	delete(s.open, call)
	c.ID, c.Order = call.ID, call.Order
	for _, stanza := range call.Stanzas {
		if !stanza.Is("link_join") {
			continue
		}
		for _, at := range append([]decode.Location{stanza.At}, stanza.Also...) {
			if join, found := s.joins[at]; found {
				join.track.Runs[join.index].Call = c
				delete(s.joins, at)
			}
		}
	}
	if call.Media != nil {
		for _, path := range call.Media.Paths {
			track := s.Tracks[s.reading.tracks[carrier{flow: path.Flow}]]
			track.claims, c.media = append(track.claims, c), path.Flow
		}
	}
	if !call.Stray {
		s.Calls = append(s.Calls, c)
	}
}

// Finish numbers the calls, and settles whose each event is.
func (s *Survey) Finish() {
	slices.SortFunc(s.Calls, func(a, b *Call) int { return cmp.Compare(a.Order, b.Order) })
	for i, c := range s.Calls {
		c.Number = i + 1
	}
	for _, track := range s.Tracks {
		track.settle()
	}
}

// Find returns the calls of a listing from the same trace.
func (s *Survey) Find(listing rules.Listing) []*Call {
	calls := make([]*Call, len(listing))
	for i, listed := range listing {
		calls[i] = s.Calls[listed.Number-1]
	}
	return calls
}

// Replay reads a trace again for its events alone. opened returns the function that sees them.
func Replay(ctx context.Context, paths []string, input decode.Options, opened func(*decode.Trace) func(*decode.Event, *correlate.Call)) *rules.Analysis {
	// What is wrong with the trace is in its notes.
	analysis, _ := rules.Analyze(ctx, paths, rules.AnalyzeOptions{
		Input:  input,
		Each:   func(rules.Judged) error { return nil },
		Opened: func(trace *decode.Trace) (func(*decode.Event, *correlate.Call), error) { return opened(trace), nil },
	})
	return analysis
}

func (t *Track) add(c *Call, serial int, at time.Time) {
	if len(t.Runs) == 0 || t.Runs[len(t.Runs)-1].Call != c {
		t.Runs = append(t.Runs, Run{Call: c, Start: at, first: serial})
	}
	t.Runs[len(t.Runs)-1].End = at
}

// settle hands each run whose call gave up the flow to the call that took it over.
func (t *Track) settle() {
	claimed, seen := map[*Call]bool{}, map[*Call]bool{}
	for _, run := range t.Runs {
		seen[run.Call] = true
	}
	// A call that claims the flow and saw none of it adopted it after its last packet.
	var adopter, next *Call
	for _, c := range t.claims {
		if claimed[c] = true; !seen[c] {
			adopter = c
		}
	}
	for i := range slices.Backward(t.Runs) {
		run := &t.Runs[i]
		// Where a log and a capture both show a call's packets, it is judged by one and keeps the other.
		spare := t.Flow != nil && run.Call.media != nil && run.Call.media.Logged != t.Flow.Logged
		if t.Flow != nil && !claimed[run.Call] && !spare {
			run.Call = cmp.Or(adopter, next)
		}
		if next = run.Call; next != nil && (next.First == 0 || run.first < next.First) {
			next.First = run.first
		}
	}
}

// Carries reports whether one of the calls has events on the track.
func (t *Track) Carries(calls []*Call) bool {
	return slices.ContainsFunc(t.Runs, func(run Run) bool { return slices.Contains(calls, run.Call) })
}

type carrier struct {
	conn *decode.Conn
	flow *decode.Flow
}

func carrierOf(ev *decode.Event) carrier {
	if ev.Kind.IsPacket() {
		return carrier{flow: ev.Packet.Flow}
	}
	return carrier{conn: ev.Conn}
}

// A Reading follows one pass over a trace. The zero value is at its start.
type Reading struct {
	// Serial counts the events so far.
	Serial int
	tracks map[carrier]int
}

// advance returns the index of an event's track, or -1.
func (r *Reading) advance(ev *decode.Event) int {
	r.Serial++
	key := carrierOf(ev)
	if key == (carrier{}) {
		return -1
	}
	index, known := r.tracks[key]
	if !known {
		if r.tracks == nil {
			r.tracks = map[carrier]int{}
		}
		index = len(r.tracks)
		r.tracks[key] = index
	}
	return index
}

// Place takes each event of a later reading, with the call that Observe gave, and returns its track
// and the call that it ends up in. Either can be nil.
func (s *Survey) Place(r *Reading, ev *decode.Event, observed *correlate.Call) (*Track, *Call) {
	index := r.advance(ev)
	// A file that is still being written can hold more than it did.
	if index < 0 || index >= len(s.Tracks) {
		return nil, nil
	}
	track := s.Tracks[index]
	after, _ := slices.BinarySearchFunc(track.Runs, r.Serial+1, func(run Run, serial int) int { return cmp.Compare(run.first, serial) })
	if observed == nil || after == 0 {
		return track, nil
	}
	return track, track.Runs[after-1].Call
}
