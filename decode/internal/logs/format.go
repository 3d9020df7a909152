package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/lines"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

// A format is what is fixed about one client's log.
type format struct {
	name    string
	dialect stanzatext.Dialect
	// blind is what the format leaves out. A client's log can prove otherwise: see reveals.
	blind event.Blind
	// reveals returns the blind spots that a stanza disproves. It may be nil.
	reveals func(event.Direction, *event.Node) event.Blind
	// tidy makes a stanza what it was on the wire. It may be nil.
	tidy func(event.Direction, *event.Node)
	// overtakes is true when received stanzas can be logged out of order.
	overtakes bool
	// whole is true for the log of a whole connection, as opposed to chosen stanzas.
	whole bool
	// found is true for what the finder comes upon, and rebuilt for stanzas that stand for a client's events.
	found, rebuilt bool
	// howTo says how to get the client's stanzas into its log.
	howTo string
}

// Readers return true for a line that is theirs. They are tried in order, and must turn other
// lines down cheaply.
var (
	textReaders = []func(*source, *line) bool{
		readWhatsmeow, readZerologConsole, readRust, readZapoCounters, readPinoPretty, readZapoConsole, readLoneField, readCorpusRecord, readOmission,
	}
	objectReaders = []func(*source, *line, jsonscan.Members) bool{
		readDiag, readExtension, readZapoCountersJSON, readPino, readTracingJSON, readZerologJSON, readWithheld,
	}
)

// maxHead is how far into a line a logger's own words are looked for.
const maxHead = 512

// A line is a line of the log, split where a stanza would begin.
type line struct {
	*lines.Line
	// head is the text before the first <. Formats are told apart by it alone, because what follows
	// can hold a display name that imitates any of them.
	head []byte
	// body is the rest.
	body []byte
	// arrivals is set in a recording, where Outer is when the line arrived.
	arrivals *stamp.Arrivals
}

func (l *line) split(whole *lines.Line) {
	end := bytes.IndexByte(whole.Text, '<')
	if end < 0 {
		end = len(whole.Text)
	}
	l.Line, l.head, l.body = whole, whole.Text[:min(end, maxHead)], whole.Text[end:]
}

// stampIn returns the time in part of the line's head, or else the one that stood before the line.
func (l *line) stampIn(text []byte) stamp.Stamp {
	own := stamp.Last(text)
	switch {
	case own.Kind == stamp.None:
		return l.Outer
	case l.arrivals != nil:
		return l.arrivals.Complete(own, l.Outer)
	}
	return own
}

// undirected stands in for a direction that the log does not give.
const undirected event.Direction = 2

// A record is the framing of one stanza.
type record struct {
	client *client
	line   int
	stamp  stamp.Stamp
	dir    event.Direction
	// hint is the direction that nearby words suggest, if hinted.
	hint   event.Direction
	hinted bool
}

// A partial is a record that takes several lines.
type partial interface {
	// add offers it the next line from the same origin.
	add(*source, *line) verdict
	// close delivers what it holds, whole or not.
	close(*source)
}

// A verdict is what a partial makes of a line.
type verdict uint8

const (
	// foreign is other output, or the start of another record.
	foreign verdict = iota
	taken
	// last is taken, and completes the record.
	last
)

func takenUntil(complete bool) verdict {
	if complete {
		return last
	}
	return taken
}

func contains(text []byte, part string) bool { return bytes.Contains(text, []byte(part)) }

func hasPrefix(text []byte, prefix string) bool { return bytes.HasPrefix(text, []byte(prefix)) }

func hasSuffix(text []byte, suffix string) bool { return bytes.HasSuffix(text, []byte(suffix)) }

// closes reports whether text holds the closing tag of an element.
func closes(text []byte, tag string) bool { return contains(text, "</"+tag+">") }
