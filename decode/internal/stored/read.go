package stored

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
)

const (
	// maxLine is far above the largest stanza, whose content is not stored.
	maxLine = 16 << 20
	// maxDamaged is how many lines are skipped before the rest of a file is given up. Any may have been a
	// packet, so many would read as a stall.
	maxDamaged = 10
	maxNotes   = 50
	maxDepth   = 64
	maxPacket  = 1 << 16
	// maxElements counts the attributes of a stanza too.
	maxElements = 1 << 16
	// maxValues is more than a stanza of maxElements takes. It is checked before decoding, where
	// three bytes of a line can become a hundred in memory.
	maxValues = 8 * maxElements
)

type source struct {
	name  string
	lines *bufio.Scanner
	keys  *keylog.Log
	sink  event.Sink

	record               record
	event                event.Event
	now                  time.Time
	line, damaged, notes int
	ended                bool
	// overlong is true when the start of the current line was dropped.
	overlong bool

	// part tells apart traces that were joined into one file, each with its own numbering.
	part   int
	inputs map[int]string
	conns  map[int]*event.Conn
	open   []*event.Conn
	flows  map[int]*event.Flow
}

// Open reads the header of a stored trace. A call whose key was known gets a stand-in for it in keys.
func Open(name string, r io.Reader, keys *keylog.Log, sink event.Sink) (event.Source, error) {
	s := &source{name: name, lines: bufio.NewScanner(r), keys: keys, sink: sink, line: 1}
	s.lines.Buffer(nil, maxLine)
	s.lines.Split(s.splitLine)
	// A later version may give the other fields another type.
	var header struct {
		Version int `json:"calltrace_trace"`
	}
	if !s.lines.Scan() || s.overlong || crowded(s.lines.Bytes()) || json.Unmarshal(s.lines.Bytes(), &header) != nil || header.Version < 1 {
		return nil, errors.New("the first line of this stored trace is damaged")
	}
	_ = json.Unmarshal(s.lines.Bytes(), &s.record) // what it could read is enough
	return s, s.begin()
}

func (s *source) splitLine(data []byte, atEOF bool) (int, []byte, error) {
	advance, line, err := bufio.ScanLines(data, atEOF)
	if advance == 0 && len(data) == maxLine {
		s.overlong = true
		return len(data) - 1, nil, nil // the byte that is left makes a line even at the end of the file
	}
	return advance, line, err
}

func (s *source) begin() error {
	if s.record.Version > Version {
		return fmt.Errorf("is a stored trace of version %d, and this calltrace reads up to version %d; upgrade it", s.record.Version, Version)
	}
	s.part++
	s.inputs, s.conns, s.flows, s.open, s.ended = map[int]string{}, map[int]*event.Conn{}, map[int]*event.Flow{}, nil, false
	for _, id := range s.record.KeyedCalls {
		s.keys.AddCallKey(s.name, id, make([]byte, 32))
	}
	return nil
}

func (s *source) Next() (time.Time, error) {
	for s.damaged <= maxDamaged && s.lines.Scan() {
		s.line++
		s.record = record{}
		if s.overlong {
			s.overlong = false
			s.skip(fmt.Sprintf("it is longer than the limit of %d MiB", maxLine>>20))
			continue
		}
		line := bytes.TrimSpace(s.lines.Bytes())
		if len(line) == 0 {
			continue
		}
		if crowded(line) {
			s.skip(tooManyElements)
			continue
		}
		if err := json.Unmarshal(line, &s.record); err != nil {
			// A type of record from a later calltrace may use a known field in its own way.
			var mismatch *json.UnmarshalTypeError
			if _, known := named(kindNames, s.record.Type); known || s.record.Type == "" || !errors.As(err, &mismatch) {
				s.skip("it is not a whole record")
			}
			continue
		}
		if s.record.Node != nil && s.record.Node.elements() > maxElements {
			s.skip(tooManyElements)
			continue
		}
		if s.record.Version > 0 {
			if err := s.begin(); err != nil {
				return time.Time{}, err
			}
			continue
		}
		if !s.record.Time.IsZero() {
			s.now = s.record.Time
		}
		return s.now, nil
	}
	return time.Time{}, s.endError()
}

var tooManyElements = fmt.Sprintf("it has more than %d elements and attributes", maxElements)

func crowded(line []byte) bool { return bytes.Count(line, []byte(",")) > maxValues }

func (n *Node) elements() int {
	count := 1 + len(n.Attrs)
	for i := range n.Children {
		count += n.Children[i].elements()
	}
	return count
}

func (s *source) endError() error {
	switch err := s.lines.Err(); {
	case err != nil:
		return err
	case s.damaged > maxDamaged:
		return fmt.Errorf("more than %d lines are damaged, and the rest after line %d is not read", maxDamaged, s.line)
	case !s.ended:
		return fmt.Errorf("the stored trace is cut short after line %d", s.line)
	}
	return io.EOF
}

// skip notes a damaged line. It may have been a stanza, whose absence must not be blamed on the client.
func (s *source) skip(reason string) {
	at := event.Location{Input: s.name, Line: s.line}
	if s.damaged++; s.damaged <= maxDamaged {
		s.sink.Note(event.Note{Kind: event.Damage, At: at, Text: "the line is skipped: " + reason})
	}
	for _, conn := range s.open {
		for _, dir := range []event.Direction{event.Sent, event.Received} {
			s.sink.Emit(&event.Event{Kind: event.Gap, Dir: dir, Time: s.now, At: at, Conn: conn, Reason: "a line of the stored trace is damaged"})
		}
	}
}

func (s *source) Decode() {
	switch r := &s.record; r.Type {
	case inputType:
		s.inputs[r.Input] = r.Text
	case connType:
		s.declareConn(r)
	case flowType:
		s.declareFlow(r)
	case noteType:
		if s.notes++; s.notes <= maxNotes {
			s.sink.Note(event.Note{Kind: event.Advice, At: event.Location{Input: s.inputs[r.Input], Frame: r.Frame, Line: r.Line}, Text: r.Text})
		}
	case endType:
		s.ended = true
	default:
		if kind, known := named(kindNames, r.Type); known {
			if err := s.restore(kind, r); err != nil {
				s.skip(err.Error())
				return
			}
			s.sink.Emit(&s.event)
		}
	}
}

func (s *source) Finish() {
	if more := s.notes - maxNotes; more > 0 {
		text := fmt.Sprintf("%s past the limit of %d, not shown", event.Count(more, "more note"), maxNotes)
		s.sink.Note(event.Note{Kind: event.Advice, At: event.Location{Input: s.name}, Text: text})
	}
}

func (s *source) Describe() event.Input {
	return event.Input{Kind: "trace", Format: "calltrace extract", Lines: s.line}
}
