package render

import (
	"bufio"
	"io"

	"github.com/calltrace/calltrace/render/internal/markdown"
	"github.com/calltrace/calltrace/render/internal/model"
)

type markdownFormat struct {
	w     *bufio.Writer
	calls spool[markdown.Entry]
}

func startMarkdown(w io.Writer, _ Options) format { return &markdownFormat{w: bufio.NewWriter(w)} }

func (*markdownFormat) depth() model.Depth { return model.Ladder }

func (f *markdownFormat) call(call *model.Call) error {
	return f.calls.add(call.Order, markdown.EntryOf(call), markdown.Call(call))
}

func (f *markdownFormat) finish(report *model.Report, _ []string) error {
	// Errors of the writer are left for its Flush to report.
	_, _ = f.w.Write(markdown.Overview(report, f.calls.summaries()))
	if err := f.calls.drain(f.w, func(i int, e markdown.Entry) { _, _ = f.w.Write(markdown.Heading(i, e)) }); err != nil {
		return err
	}
	return f.w.Flush()
}
