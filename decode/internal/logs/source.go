package logs

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/lines"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

const (
	// maxRecordLength bounds a record of several lines.
	maxRecordLength = lines.MaxLength
	// maxForeignLines is how much other output may interrupt a record before it counts as cut.
	maxForeignLines = 200
	// maxPartials bounds the records that are open at once, one for each container.
	maxPartials = 16
	// maxBinaryLines is how many lines with a zero byte, before any known line, show that the input is not text.
	maxBinaryLines = 8
)

// Options say what is known about a log from outside it. The zero value is valid.
type Options struct {
	// Keys receives the keys that the log holds.
	Keys *keylog.Log
	// Zone is the zone of times that name none, or nil to work it out.
	Zone *time.Location
	// Near is a time in the same trace, or zero. It gives the date when the log cannot.
	Near time.Time
	// Parts returns the spans of the logs that this one may be a rotated part of. It may be nil.
	Parts func() []stamp.Span
	// Offset is added to every time.
	Offset time.Duration
	// Folder names the folder that the file was found in, if it was given as part of one.
	Folder string
	// Group is shared by the files of one folder, which are all opened before any is read.
	Group *Group
	// Await waits up to the limit for a live pipe to have data or to end, and reports whether it has.
	// It keeps the wait for look-ahead short. It is nil for a file.
	Await func(limit time.Duration) bool
}

// Open returns the source of a log's events. r may be a live pipe.
// If no line is of a known format, the source's description has no Kind, and Holds says what was seen.
// That is empty if reading failed before the first line.
func Open(name string, r io.Reader, opts Options, sink event.Sink) event.Source {
	return newSource(name, r, opts, sink)
}

func newSource(name string, r io.Reader, opts Options, sink event.Sink) *source {
	if opts.Group == nil {
		opts.Group = new(Group)
	}
	opts.Group.unfinished++
	s := &source{
		name: name, sink: sink, opts: opts,
		partials: map[string]*openRecord{}, clients: map[string]*client{},
	}
	s.lines = lines.NewReader(r, lines.Pipe{Ready: s.ready, Await: opts.Await})
	for kind := range s.queue.clocks {
		s.queue.clocks[kind].Zone = opts.Zone
	}
	return s
}

type source struct {
	name  string
	sink  event.Sink
	opts  Options
	lines *lines.Reader
	err   error // why reading has stopped

	// Reading.
	line       line
	arrivals   stamp.Arrivals
	members    jsonscan.Members
	text       []byte // scratch space for unescaping
	key        []byte // scratch space for looking up a client
	partials   map[string]*openRecord
	clients    map[string]*client
	lastClient *client
	browser    *browser
	counted    recent[string, *countedCall] // by call-id
	glimpse    glimpse
	finder     finder
	repeats    repeats
	skimmer    skimmer
	// blocks counts the Markdown fences so far.
	blocks      int
	binaryLines int
	overlong    int // the latest line that was too long
	ticks       ticks
	awaited     recent[uint64, struct{}] // by the hash of an id

	// What has been found.
	format           *format // of the latest stanza
	suspected        *format // of other lines
	rebuilt          *format // of the latest call event
	stanzas, packets int
	damaged          int
	hasMedia         bool
	hasCall          bool
	crowded          bool // with more than maxClients

	// Delivering.
	queue queue
	// current is the entry that Next has released, which is valid until the next is queued, and now its time.
	current *entry
	now     time.Time
	// assumed is the note that goes with the first entry whose date was worked out.
	assumed string
	event   event.Event
}

type openRecord struct {
	partial
	line, length, foreignLines int
}

// Next implements event.Source.
func (s *source) Next() (time.Time, error) {
	for !s.release() {
		if s.err != nil {
			return time.Time{}, s.err
		}
		whole, err := s.lines.Next()
		if err == nil && s.skim(whole) {
			break
		}
		s.skimmer.steady = false
		s.takeLine(whole, err)
	}
	return s.now, nil
}

// Decode implements event.Source.
func (s *source) Decode() { s.deliver(s.current, s.now) }

// Finish implements event.Source.
func (s *source) Finish() {
	s.stop(io.EOF)
	for s.release() {
		s.Decode()
	}
	s.advise()
}

// Describe implements event.Source.
func (s *source) Describe() event.Input {
	input := event.Input{Lines: s.lines.Count()}
	known := cmp.Or(s.format, s.suspected)
	if known == nil {
		if s.glimpse.lines > 0 || s.binaryLines > 0 || s.err == nil || errors.Is(s.err, io.EOF) {
			input.Holds = []string{s.describeUnknown()}
		}
		return input
	}
	input.Kind, input.Format = "log", known.name
	if s.stanzas > 0 {
		input.Holds = append(input.Holds, event.Count(s.stanzas, "stanza"))
	}
	if s.packets > 0 {
		input.Holds = append(input.Holds, event.Count(s.packets, "packet"))
	}
	return input
}

func (s *source) takeLine(whole *lines.Line, err error) {
	switch {
	case err == nil && !s.isBinary(whole):
		// An export on one line gives many records with its number.
		if whole.TooLong && whole.Number != s.overlong {
			s.overlong = whole.Number
			s.damage(whole.Number, fmt.Sprintf("the line is longer than the limit of %d MiB; the rest of it is skipped", lines.MaxLength>>20))
		}
		if s.line.split(whole); s.lines.Recorded() {
			s.line.arrivals = &s.arrivals
		}
		if s.format == nil && s.suspected == nil {
			s.glimpse.add(&s.line)
		}
		s.dispatch(&s.line)
	case err == nil, errors.Is(err, io.EOF):
		s.stop(io.EOF)
	case errors.Is(err, lines.ErrWaiting):
		s.queue.stalled = true
	default:
		s.stop(fmt.Errorf("reading stopped after line %d: %w", s.lines.Count(), err))
	}
}

func (s *source) isBinary(l *lines.Line) bool {
	if s.format != nil || s.suspected != nil || bytes.IndexByte(l.Text, 0) < 0 {
		return false
	}
	s.binaryLines++
	return l.TooLong || s.binaryLines >= maxBinaryLines
}

func (s *source) dispatch(l *line) {
	if len(l.body) == 0 && s.opts.Keys != nil && s.opts.Keys.TakeLine(s.name, l.Text) {
		return
	}
	switch {
	case len(s.partials) > 0 && s.continues(l) && !l.Fence:
	case l.Fence:
		s.endBlock()
	default:
		taken := s.readAsClients(l)
		if !s.finder.resting && !s.opensRecord(l) {
			s.find(l)
		} else if !taken && len(l.body) > 0 {
			s.finder.passOver(l)
		}
	}
}

func (s *source) opensRecord(l *line) bool {
	open := s.partials[string(l.Origin)]
	return open != nil && open.line == l.Number
}

// readAsClients offers a line to the reader of each client's own format, and reports whether a logger wrote it.
func (s *source) readAsClients(l *line) bool {
	if hasPrefix(l.Text, `{"`) {
		s.readObject(l, l.Text)
		return true
	}
	for _, read := range textReaders {
		if read(s, l) {
			return true
		}
	}
	at := bytes.IndexByte(l.head, '{')
	if at >= 0 {
		s.readObject(l, l.Text[at:])
	}
	return at >= 0
}

func (s *source) readObject(l *line, object jsonscan.Value) {
	s.members, _ = object.Members(s.members)
	for _, read := range objectReaders {
		if read(s, l, s.members) {
			return
		}
	}
}

// unescape returns the text of a JSON string. It is valid until the next call.
func (s *source) unescape(body []byte) []byte {
	s.text = jsonscan.AppendUnescaped(s.text[:0], body)
	return s.text
}

// continues offers a line to the record that its origin has open.
func (s *source) continues(l *line) bool {
	origin := l.Origin
	if len(origin) == 0 && len(s.partials) == 1 && s.partials[""] == nil {
		// Some prefixes stand only on the first line of a record.
		for only := range s.partials {
			origin = []byte(only)
		}
	}
	open := s.partials[string(origin)]
	if open == nil {
		return false
	}
	result := open.add(s, l)
	if result == foreign {
		open.foreignLines++
	} else {
		open.length += len(l.Text) + 1
	}
	if result != last && open.length > maxRecordLength {
		s.damage(open.line, fmt.Sprintf("the record is longer than the limit of %d MiB; the rest of it is skipped", maxRecordLength>>20))
	}
	if result == last || open.foreignLines > maxForeignLines || open.length > maxRecordLength {
		s.closePartial(origin)
	}
	return result != foreign
}

// open starts a record of several lines.
func (s *source) open(l *line, p partial) {
	s.closePartial(l.Origin)
	if len(s.partials) == maxPartials {
		s.closePartials()
	}
	s.partials[string(l.Origin)] = &openRecord{partial: p, line: l.Number}
}

func (s *source) closePartial(origin []byte) {
	if open := s.partials[string(origin)]; open != nil {
		delete(s.partials, string(origin))
		open.close(s)
	}
}

func (s *source) closePartials() {
	inOrder := slices.SortedFunc(maps.Values(s.partials), func(a, b *openRecord) int { return a.line - b.line })
	clear(s.partials)
	for _, open := range inOrder {
		open.close(s)
	}
}

// stop ends the reading, after which nothing is held back.
func (s *source) stop(err error) {
	if s.err != nil {
		return
	}
	s.endBlock()
	s.flushTicks()
	s.err, s.queue.ended = err, true
}
