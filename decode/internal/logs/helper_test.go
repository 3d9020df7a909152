package logs_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs"
)

// result is everything that a log gave.
type result struct {
	event.AtOnce

	events []event.Event
	notes  []event.Note
	input  event.Input
	end    time.Time
}

func (r *result) Emit(ev *event.Event) { r.events = append(r.events, *ev) }

func (r *result) Note(note event.Note) { r.notes = append(r.notes, note) }

func read(t testing.TB, text string) *result {
	t.Helper()
	return readWith(t, logs.Options{}, text)
}

// readWith reads the texts as the files of one folder, merged by time.
func readWith(t testing.TB, opts logs.Options, texts ...string) *result {
	t.Helper()
	r := new(result)
	opts.Group = new(logs.Group)
	type cursor struct {
		event.Source
		next time.Time
	}
	var open []*cursor
	for _, text := range texts {
		open = append(open, &cursor{Source: logs.Open("client.log", strings.NewReader(text), opts, r)})
	}
	ended := func(c *cursor) bool {
		var err error
		if c.next, err = c.Next(); err == nil {
			return false
		}
		if !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
		c.Finish()
		r.input = c.Describe()
		return true
	}
	for open = slices.DeleteFunc(open, ended); len(open) > 0; {
		first := slices.MinFunc(open, func(a, b *cursor) int { return a.next.Compare(b.next) })
		r.end = first.next
		first.Decode()
		if ended(first) {
			open = slices.DeleteFunc(open, func(c *cursor) bool { return c == first })
		}
	}
	return r
}

func sample(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func (r *result) of(kind event.Kind) []event.Event {
	return slices.DeleteFunc(slices.Clone(r.events), func(ev event.Event) bool { return ev.Kind != kind })
}

// outline lists signalling in brief: "<call/offer >ack gap< closed".
func (r *result) outline() string {
	var words []string
	for _, ev := range r.events {
		arrow := map[event.Direction]string{event.Sent: ">", event.Received: "<"}[ev.Dir]
		switch {
		case ev.Kind == event.Gap:
			words = append(words, "gap"+arrow)
		case ev.Kind == event.Closed:
			words = append(words, "closed")
		case ev.Kind != event.Stanza:
		case ev.Node.Tag == "call" && len(ev.Node.Children) > 0:
			words = append(words, arrow+ev.Node.Children[0].Tag)
		default:
			words = append(words, arrow+ev.Node.Tag)
		}
	}
	return strings.Join(words, " ")
}

// detail is everything about the events but their place.
func (r *result) detail() string {
	var out strings.Builder
	var node func(*event.Node)
	node = func(n *event.Node) {
		fmt.Fprintf(&out, "(%s %q %x %d %t", n.Tag, n.Attrs, n.Data, n.Size, n.Cut)
		for _, child := range n.Children {
			node(child)
		}
		out.WriteString(")")
	}
	for _, ev := range r.events {
		fmt.Fprint(&out, "\n", ev.Kind, ev.Dir, ev.Time, ev.Packet.Size)
		if ev.Node != nil {
			node(ev.Node)
		}
	}
	for _, note := range r.notes {
		fmt.Fprint(&out, "\n", note.Text)
	}
	return out.String()
}

func (r *result) noted(kind event.NoteKind) string {
	var texts []string
	for _, note := range r.notes {
		if note.Kind == kind {
			texts = append(texts, note.String())
		}
	}
	return strings.Join(texts, "\n")
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func includes(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%q does not include %q", got, want)
	}
}

func clock(ev event.Event) string { return ev.Time.Format("2006-01-02 15:04:05.000") }

// Stanzas for hand-written logs. Their t is 2026-12-20 01:27:53 UTC.
const (
	success = `<success lid="1:7@lid" t="1797730073"/>`
	offer   = `<call from="2@lid" id="9" t="1797730073"><offer call-creator="2@lid" call-id="C"/></call>`
	ack     = `<ack class="call" id="9" to="2@lid"/>`
)
