package model

import (
	"strconv"
	"strings"
	"time"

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
			if n := len(rows) - 1; n >= 0 && repeats(rows[n].Event, event) {
				rows[n].Times++
				rowOf[i], last = n, event.Offset
				continue
			}
		}
		row := Row{Index: i, Event: event, Times: 1}
		if last != nil && event.Offset != nil && (*event.Offset-*last).Duration() >= longPause {
			row.Pause = (*event.Offset - *last).Duration()
		}
		rowOf[i], last, rows = len(rows), event.Offset, append(rows, row)
	}
	return rows
}

func repeats(a, b *Event) bool {
	return a.Tag == "call" && b.Tag == "call" && a.Name == b.Name && a.Detail == b.Detail && a.Lane == b.Lane &&
		a.Direction == b.Direction && len(a.Findings)+len(b.Findings) == 0
}

// Label is the text on the row's arrow.
func (r Row) Label() string {
	if n := max(r.Times, r.Event.Count); n > 1 {
		return r.Event.Name + " ×" + strconv.Itoa(n)
	}
	return r.Event.Name
}

// Detail is the row's particulars, with the end of what it folds.
func (r Row) Detail() string {
	event := r.Event
	if event.Until == nil || event.Offset == nil || (*event.Until-*event.Offset).Duration() < time.Second/2 {
		return event.Detail
	}
	until := "until " + Offset(event.Until, 1)
	if event.Detail == "" {
		return until
	}
	return event.Detail + ", " + until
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
