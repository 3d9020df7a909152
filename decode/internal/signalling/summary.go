package signalling

import (
	"fmt"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stream"
)

// maxNotes is how many notes of one kind a trace gets. The rest are counted.
const maxNotes = 5

// Among more than fewConnections, the first is unlikely to be the one that the user is after.
const fewConnections = 3

// A tally counts the connections that are done with, and the notes.
type tally struct {
	all, whatsApp, decrypted, clear int
	tls, lockedTLS                  int // of those that are not WhatsApp's
	firstLocked                     event.Note
	notes                           [event.Assumption + 1]int
	input                           string
}

func (d *Decoder) note(kind event.NoteKind, at event.Location, text string) {
	if d.tally.notes[kind]++; d.tally.notes[kind] <= maxNotes {
		d.sink.Note(event.Note{Kind: kind, At: at, Text: text})
	}
	d.tally.input = at.Input
}

// conclude counts a connection, and notes what of it stayed encrypted.
func (d *Decoder) conclude(c *conn) {
	s, t := c.stack, &d.tally
	if s == nil {
		return
	}
	if public := c.public; public != nil {
		d.sink.InTurn(func() { public.Gone = true })
	}
	lock, at := s.lock(), c.flow.first.At
	if !s.recognised() {
		if s.link.Layers[stream.TLS] == "" {
			return
		}
		if t.tls++; lock != nil && s.noise == nil {
			if t.lockedTLS++; t.lockedTLS == 1 {
				t.firstLocked = event.Note{At: event.Location{Input: at.Input}, Text: fmt.Sprintf("%s, %s", c, lock.Reason)}
			}
		}
		return
	}
	if c.secondLeg {
		t.all--
		return
	}
	t.whatsApp++
	switch {
	case s.obsolete:
		d.note(event.Advice, at, fmt.Sprintf("the connection %s uses WhatsApp's protocol from before Noise (2015), whose stanzas are not read", c))
		return
	case c.readable && len(s.link.KeyLines) > 0:
		t.decrypted++
	case c.readable && s.undecrypted == [2]bool{}:
		t.clear++
	}
	// An overdue connection whose key has come gets a note of its own.
	if lock != nil && c.idles < lockedIdles && (!c.overdue || !lock.Retry()) {
		d.note(event.LockedSignalling, at, fmt.Sprintf("the WhatsApp connection %s stays encrypted: %s; %s", c, lock.Reason, seeDocs))
	}
}

// lockedIdles is how many calls of Idle a connection waits for its key before the user is told.
const lockedIdles = 6

// Idle is for a live capture that is being waited on. It tries the keys that have been logged since
// the last segment, and names the connections that have none while the user can still act on that.
func (d *Decoder) Idle() {
	d.retryAll(time.Time{})
	for place := d.journals.conns.Front(); place != nil; place = place.Next() {
		c := place.Value.(*conn)
		if lock := c.stack.lock(); lock != nil {
			if c.idles++; c.idles == lockedIdles {
				d.note(event.LockedSignalling, c.flow.first.At, fmt.Sprintf("the WhatsApp connection %s is still encrypted: %s; %s", c, lock.Reason, seeDocs))
			}
		}
	}
}

func (d *Decoder) summarise() {
	t := &d.tally
	if t.whatsApp == 0 && t.lockedTLS > 0 {
		detail := "for " + t.firstLocked.Text
		if t.lockedTLS > fewConnections {
			detail = "their TLS secrets are missing or wrong"
		}
		d.note(event.LockedSignalling, t.firstLocked.At, fmt.Sprintf("no WhatsApp connection was found, but %s stayed encrypted and may hold one: %s; %s",
			event.Count(t.lockedTLS, "TLS connection"), detail, seeDocs))
	}
	for kind, n := range t.notes {
		if n > maxNotes {
			text := event.Count(n-maxNotes, "more note") + " of this kind about signalling connections, not shown"
			if event.NoteKind(kind) == event.LockedSignalling {
				text = "keys are missing or wrong for " + event.Count(n-maxNotes, "more WhatsApp connection") + "; " + seeDocs
			}
			d.sink.Note(event.Note{Kind: event.NoteKind(kind), At: event.Location{Input: t.input}, Text: text})
		}
	}
}

// Holds says what the TCP traffic was, in phrases for a trace with no call. It is complete after Finish.
func (d *Decoder) Holds() (phrases []string) {
	t := &d.tally
	if t.whatsApp > 0 {
		state := fmt.Sprintf("%d decrypted", t.decrypted)
		if t.clear == t.whatsApp {
			state = "not encrypted"
		} else if t.clear > 0 {
			state += fmt.Sprintf(", %d not encrypted", t.clear)
		}
		phrases = append(phrases, event.Count(t.whatsApp, "WhatsApp connection")+" ("+state+")")
	}
	add := func(n int, noun string) {
		if len(phrases) > 0 {
			noun = "other " + noun
		}
		if n > 0 {
			phrases = append(phrases, event.Count(n, noun))
		}
	}
	add(t.tls, "TLS connection")
	add(t.all-t.whatsApp-t.tls, "TCP connection")
	return phrases
}
