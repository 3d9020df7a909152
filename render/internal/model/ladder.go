package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/calltrace/calltrace/timeline"
)

// longPause is the shortest time between two rows that a ladder points out.
const longPause = 5 * time.Second

// A Row is one arrow of the ladder, laid out once for every format.
type Row struct {
	// Index is that of Event in the call's Events.
	Index int
	Event *Event
	// Ack is the ack that is folded into the row, or nil.
	Ack *Event
	// Times counts the like stanzas in a row that the row stands for, at least 1.
	Times int
	// Pause is the time since the row before, when that is long.
	Pause time.Duration

	// last is the latest of the stanzas that it stands for, and parties has their devices in a shared lane.
	last    *Event
	parties []string
}

// Rows lays out a call's ladder. Unless unfolded, a plain ack goes on the row of its request and
// repeats of a stanza go on one row.
func (c *Call) Rows(unfolded bool) []Row {
	var rows []Row
	rowOf := map[int]int{}
	var last *Millis
	for i := range c.Events {
		event := &c.Events[i]
		if !unfolded {
			if event.Tag == "ack" && event.Request != nil && event.Detail == "" && len(event.Findings) == 0 {
				if row, found := rowOf[*event.Request]; found && (rows[row].Ack == nil || rows[row].Times > 1) {
					if rows[row].Ack == nil {
						rows[row].Ack = event
					}
					continue
				}
			}
			if n := rowToJoin(rows, event); n >= 0 {
				rows[n].add(event)
				rowOf[i], last = n, event.Offset
				continue
			}
		}
		row := Row{Index: i, Event: event}
		row.add(event)
		if last != nil && event.Offset != nil && (*event.Offset-*last).Duration() >= longPause {
			row.Pause = (*event.Offset - *last).Duration()
		}
		rowOf[i], last, rows = len(rows), event.Offset, append(rows, row)
	}
	return rows
}

func (r *Row) add(event *Event) {
	if r.Times, r.last = r.Times+1, event; event.party != "" {
		r.parties = append(r.parties, event.party)
	}
}

// rowToJoin returns the row of which an event is a repeat, or -1. In a shared lane, keys and their
// receipts overtake each other, so one such row can lie between.
func rowToJoin(rows []Row, event *Event) int {
	n := len(rows) - 1
	switch {
	case n >= 0 && repeats(rows[n].last, event):
		return n
	case n >= 1 && event.party != "" && rows[n].Event.party != "" && rows[n].Event.Name != event.Name && repeats(rows[n-1].last, event):
		return n - 1
	}
	return -1
}

func repeats(a, b *Event) bool {
	if a.party != b.party && a.Offset != nil && b.Offset != nil && (*b.Offset-*a.Offset).Duration() >= longPause {
		return false
	}
	return a.Tag == b.Tag && (a.Tag == "call" || a.Tag == "receipt" && a.party != "") && a.Name == b.Name && a.Detail == b.Detail && a.Lane == b.Lane &&
		a.Direction == b.Direction && len(a.Findings)+len(b.Findings) == 0
}

// Label is the text on the row's arrow.
func (r Row) Label() string { return r.LabelIn(math.MaxInt) }

// LabelIn is Label for an arrow with room for so many letters. It cuts the name, and never the count.
func (r Row) LabelIn(room int) string {
	name, count := []rune(cmp.Or(r.Event.Label, r.Event.Name)), ""
	if n := max(r.Times, r.Event.Count); n > 1 {
		count = " ×" + strconv.Itoa(n)
	}
	if room -= utf8.RuneCountInString(count); len(name) > room && room > 0 {
		name = append(name[:room-1], '…')
	}
	return string(name) + count
}

// Detail is the row's particulars, with the end or the interval of what it folds.
func (r Row) Detail() string {
	event := r.Event
	facts := []string{r.whose(), event.Detail}
	switch {
	case event.Offset == nil:
	case event.Until != nil && (*event.Until-*event.Offset).Duration() >= time.Second/2:
		facts = append(facts, "until "+Offset(event.Until, 1))
	case event.Name == "heartbeat" && r.Times > 1 && r.last.Offset != nil:
		facts = append(facts, fmt.Sprintf("every %.0f s", (*r.last.Offset-*event.Offset).Duration().Seconds()/float64(r.Times-1)))
	}
	return strings.Join(slices.DeleteFunc(facts, func(fact string) bool { return fact == "" }), ", ")
}

// refer names an event by its frame, as "#23", or by its line, as "L23".
func refer(event *Event) string {
	if event.At[0].Line > 0 {
		return "L" + event.At[0].Number()
	}
	return "#" + event.At[0].Number()
}

// Reply ties the row to its reply or to its request: "ack #23 45ms", "for #21 2ms".
func (c *Call) Reply(r Row) string {
	delay := func(event *Event) string {
		// A delay that the clock is too coarse for would only mislead.
		if event.Delay == nil || event.Kind == "stanza" && *event.Delay < c.Resolution && c.Resolution >= ToMillis(time.Second) {
			return ""
		}
		return " " + strings.ReplaceAll(timeline.Span(event.Delay.Duration()), " ms", "ms")
	}
	switch {
	case r.Ack != nil:
		return "ack " + refer(r.Ack) + delay(r.Ack)
	case r.Event.Request != nil:
		return "for " + refer(&c.Events[*r.Event.Request]) + delay(r.Event)
	case r.Event.Delay != nil:
		return "reply" + delay(r.Event)
	}
	return ""
}
