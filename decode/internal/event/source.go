package event

import (
	"fmt"
	"time"
)

// A Sink receives what a Source finds.
type Sink interface {
	Emit(*Event)
	Note(Note)
	// InTurn does something once the events emitted so far have been used, which may be later and on
	// another goroutine. A Conn or Flow that has been emitted is changed in no other way.
	InTurn(func())
}

// AtOnce is the InTurn of a Sink that uses each event before Emit returns.
type AtOnce struct{}

// InTurn implements Sink.
func (AtOnce) InTurn(do func()) { do() }

// A Source is one input, read a record (a frame, a log entry) at a time, so that several can be merged by time.
type Source interface {
	// Next reads the next record and returns its time, or zero if it has none. It returns io.EOF at
	// a clean end. Any other error is damage that ends the input; it says the cause and the place,
	// but not the file's name.
	Next() (time.Time, error)
	// Decode emits the events of the record that Next read.
	Decode()
	// Finish emits whatever is still held back, once Next has failed or the user has interrupted.
	Finish()
	// Describe returns what has been read so far. Path, Start and End are filled in by the caller.
	Describe() Input
}

// A Runner is a Source that can go on by itself, which spares a trace's only input a turn for each record.
type Runner interface {
	// Run follows Decode. It reads and decodes such further records as are at hand and lie in one Unix
	// second, and returns their number and latest time.
	Run(second int64) (records int, latest time.Time)
}

// Input describes one input of a trace.
type Input struct {
	Path string
	// Kind is "capture", "log", "trace" or "keys".
	Kind string
	// Format is "pcap", "pcapng", "whatsmeow log" and so on.
	Format string
	Frames int
	Lines  int
	// Start and End are the times of the earliest and the latest record.
	Start, End time.Time
	// Holds says what the input contained, in phrases such as "3 TLS connections", for a trace with no call.
	Holds []string
}

// A Note says what could not be read or what was assumed, and what to do about it.
type Note struct {
	Kind NoteKind
	At   Location
	// Text is one line that names neither the file nor the location. It never holds a secret.
	Text string
}

// OfWholeInput reports whether the note is of damage at no one frame or line, as when an input is cut short.
func (n Note) OfWholeInput() bool { return n.Kind == Damage && n.At == Location{Input: n.At.Input} }

// DiagFormat is the Format of a file in meowcaller's diagnostics folder.
const DiagFormat = "meowcaller diag"

// NoteKind sorts notes by what the user can do about them.
type NoteKind uint8

// The kinds of note.
const (
	// Damage is input that is malformed, cut short or past a limit.
	Damage NoteKind = iota
	// Unreadable is an input of which nothing could be used.
	Unreadable
	// LockedSignalling is a signalling connection whose key is missing or wrong.
	LockedSignalling
	// LockedMedia is a data channel whose key is missing or wrong.
	LockedMedia
	// Advice is anything else that hides evidence: a snap length, a log level.
	Advice
	// Assumption is a date, time zone or clock offset that was worked out from the data.
	Assumption
)

// String returns the note as one line that names its file and place.
func (n Note) String() string {
	text := n.Text
	if place := n.At.String(); place != "" {
		text = place + ": " + text
	}
	if n.At.Input != "" {
		text = n.At.Input + ": " + text
	}
	return text
}

// Count formats a number with its noun, for a Note or an Input: "1 frame", "2 frames".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
