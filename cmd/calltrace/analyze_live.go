package main

import (
	"github.com/calltrace/calltrace/cmd/calltrace/internal/progress"
	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
)

// liveAfter is how many Idle events, each half a second of waiting, tell a live source from a file that is piped in.
const liveAfter = 4

// A watcher says each note of a trace once, and turns the report live when a pipe keeps it waiting.
type watcher struct {
	trace  *decode.Trace
	report *render.Report
	bar    *progress.Bar
	giveUp func()

	idles int
	said  map[string]bool
	err   error // of writing the report
}

func (w *watcher) opened(trace *decode.Trace) (func(*decode.Event, *correlate.Call), error) {
	if w.trace = trace; trace.Live() {
		return w.observe, nil
	}
	return nil, nil
}

func (w *watcher) observe(ev *decode.Event, _ *correlate.Call) {
	if ev.Kind != decode.Idle {
		return
	}
	if w.idles++; w.idles < liveAfter {
		w.sayNotes(isProblem)
		return
	}
	w.bar.Stop()
	// Any note is worth knowing of while there is still time to act on it.
	w.sayNotes(func(decode.Note) bool { return true })
	if err := w.report.GoLive(); err != nil {
		w.err = err
		w.giveUp()
	}
}

func isProblem(note decode.Note) bool {
	return note.Kind == decode.Damage || note.Kind == decode.Unreadable
}

func (w *watcher) sayNotes(wanted func(decode.Note) bool) {
	for _, note := range w.trace.Notes() {
		if wanted(note) {
			w.say(w.report.Describe(note))
		}
	}
}

func (w *watcher) say(lines ...string) {
	for _, line := range lines {
		if !w.said[line] {
			w.said[line] = true
			w.bar.Stop()
			complain(line)
		}
	}
}
