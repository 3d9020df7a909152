package render

import (
	"bufio"
	"bytes"
	"io"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/redact"
	"github.com/calltrace/calltrace/render/internal/text"
)

type ndjsonFleet struct{}

func (ndjsonFleet) trace(w *backlog, input inputName) format {
	return &ndjsonFormat{rowFormat: rowFormat{input: input}, w: w}
}

func (ndjsonFleet) failure(w *backlog, row errorRow) error {
	return writeLine(w, new(bytes.Buffer), row)
}

func (ndjsonFleet) before(*bufio.Writer, bool) {}

func (ndjsonFleet) end(*bufio.Writer, bool, text.FleetSummary) error { return nil }

type csvFleet struct{}

func (csvFleet) trace(w *backlog, input inputName) format {
	return &csvFormat{rowFormat: rowFormat{input: input}, w: w, headed: true}
}

func (csvFleet) failure(w *backlog, row errorRow) error { return writeCSVError(w, row) }

func (csvFleet) before(w *bufio.Writer, first bool) {
	if first {
		_ = writeCSVHeader(w)
	}
}

func (c csvFleet) end(w *bufio.Writer, empty bool, _ text.FleetSummary) error {
	c.before(w, empty)
	return nil
}

type textFleet struct {
	opts    Options
	columns text.FleetColumns
}

func (t textFleet) draw(w io.Writer, on func(*text.Page)) error {
	page := text.Page{Colour: t.opts.Colour}
	on(&page)
	_, err := page.WriteTo(w)
	return err
}

func (t textFleet) trace(w *backlog, input inputName) format {
	return &lineFormat{rowFormat{input: input}, t, w}
}

func (t textFleet) failure(w *backlog, row errorRow) error {
	return t.draw(w, func(page *text.Page) { page.FleetError(t.columns, row.Input, row.Error) })
}

func (t textFleet) before(w *bufio.Writer, first bool) {
	if first {
		_ = t.draw(w, func(page *text.Page) { page.FleetHeader(t.columns) })
	}
}

func (t textFleet) end(w *bufio.Writer, empty bool, summary text.FleetSummary) error {
	return t.draw(w, func(page *text.Page) {
		if !empty {
			page.Line()
		}
		page.FleetSummary(summary)
	})
}

// lineFormat writes a line of text for each call.
type lineFormat struct {
	rowFormat
	fleet textFleet
	w     io.Writer
}

func (f *lineFormat) call(call *model.Call) error {
	return f.fleet.draw(f.w, func(page *text.Page) {
		page.FleetCall(f.fleet.columns, f.input.String(), call, f.fleet.opts.Verbose)
	})
}

// expectedNames foresees how wide the paths will be. Which of their words are names is not known
// until the traces are read, so a redacted path gets room to spare.
func expectedNames(paths []string, redacted bool) []string {
	if !redacted {
		return paths
	}
	const spare = "        "
	redactor, names := redact.New(), make([]string, len(paths))
	for i, path := range paths {
		names[i] = redactor.Path(path) + spare
	}
	return names
}
