package render

import (
	"io"

	"github.com/calltrace/calltrace/render/internal/model"
)

type ndjsonFormat struct{ w io.Writer }

func startNDJSON(w io.Writer, _ Options) format { return ndjsonFormat{w} }

func (ndjsonFormat) depth() model.Depth { return model.Summary }

func (f ndjsonFormat) call(call *model.Call) error {
	row, err := marshal(call, "", "")
	if err == nil {
		_, err = f.w.Write(append(row, '\n'))
	}
	return err
}

func (ndjsonFormat) finish(*model.Report, []string) error { return nil }
