package render

import (
	"bufio"
	"bytes"
	"io"

	"github.com/calltrace/calltrace/render/internal/html"
	"github.com/calltrace/calltrace/render/internal/model"
)

type htmlFormat struct {
	w     *bufio.Writer
	drawn bytes.Buffer
	calls spool[html.Entry]
}

func startHTML(w io.Writer, _ Options) format { return &htmlFormat{w: bufio.NewWriter(w)} }

func (*htmlFormat) depth() model.Depth { return model.Full }

func (f *htmlFormat) call(call *model.Call) error {
	f.drawn.Reset()
	if err := html.Call(&f.drawn, call); err != nil {
		return err
	}
	return f.calls.add(call.Order, html.EntryOf(call), f.drawn.Bytes())
}

// finish shows every note, since whoever is sent the page has not seen standard error.
func (f *htmlFormat) finish(report *model.Report, _ []string) error {
	if err := html.Overview(f.w, report, f.calls.summaries()); err != nil {
		return err
	}
	if err := f.calls.drain(f.w, func(i int, _ html.Entry) { _, _ = f.w.WriteString(html.Section(i)) }); err != nil {
		return err
	}
	_, _ = f.w.WriteString(html.End)
	return f.w.Flush()
}
