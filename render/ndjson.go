package render

import (
	"bytes"
	"io"

	"github.com/calltrace/calltrace/render/internal/model"
)

type ndjsonFormat struct {
	rowFormat
	w      io.Writer
	buffer bytes.Buffer
}

func startNDJSON(w io.Writer, _ Options) format { return &ndjsonFormat{w: w} }

func (f *ndjsonFormat) call(call *model.Call) error { return writeLine(f.w, &f.buffer, f.row(call)) }

// writeLine writes a row at once and in one piece, for whoever follows a live run.
func writeLine[Row callRow | errorRow](w io.Writer, buffer *bytes.Buffer, row Row) error {
	line, err := marshalInto(buffer, row, "", "")
	if err == nil {
		_, err = w.Write(append(line, '\n'))
	}
	return err
}
