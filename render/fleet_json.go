package render

import (
	"bufio"
	"bytes"
	"fmt"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/text"
)

// jsonFleet lists, for each trace, the report that it would get alone or an error row.
type jsonFleet struct{}

func (jsonFleet) trace(w *backlog, _ inputName) format {
	return startJSON(&element{part: w}, Options{})
}

func (jsonFleet) failure(w *backlog, row errorRow) error {
	data, err := marshal(row, "", "  ")
	if err == nil {
		_, err = (&element{part: w}).Write(data)
	}
	return err
}

func (jsonFleet) before(w *bufio.Writer, first bool) {
	if first {
		fmt.Fprintf(w, "{\n  \"schema\": %d,\n  \"traces\": [", model.Schema)
	} else {
		_ = w.WriteByte(',')
	}
}

func (j jsonFleet) end(w *bufio.Writer, empty bool, summary text.FleetSummary) error {
	if empty {
		j.before(w, true)
	}
	data, err := marshal(summary, "  ", "  ")
	fmt.Fprintf(w, "\n  ],\n  \"summary\": %s\n}\n", data)
	return err
}

// An element indents one JSON value as the next of a part's list, and drops its last newline.
type element struct {
	part           *backlog
	begun, midLine bool
}

func (e *element) Write(data []byte) (int, error) {
	var indented []byte
	if !e.begun && !e.part.empty() {
		indented = append(indented, ',')
	}
	e.begun = true
	for line := range bytes.Lines(data) {
		if !e.midLine {
			indented = append(indented, "\n    "...)
		}
		content, ended := bytes.CutSuffix(line, []byte("\n"))
		indented, e.midLine = append(indented, content...), !ended
	}
	_, err := e.part.Write(indented)
	return len(data), err
}
