package render

import (
	"bufio"
	"io"

	"github.com/calltrace/calltrace/render/internal/markdown"
	"github.com/calltrace/calltrace/render/internal/model"
)

type markdownFormat struct {
	w     *bufio.Writer
	calls spool[markdownSummary]
}

type markdownSummary struct {
	slot
	entry markdown.Entry
}

func startMarkdown(w io.Writer, _ Options) format { return &markdownFormat{w: bufio.NewWriter(w)} }

func (*markdownFormat) depth() model.Depth { return model.Ladder }

func (f *markdownFormat) call(call *model.Call) error {
	own := markdownSummary{slotOf(call), markdown.EntryOf(call)}
	if call.Paired != nil {
		both := markdownSummary{own.ofBoth(), own.entry}
		if err := f.calls.add(both.order(), both, markdown.Both(&call.Both)); err != nil {
			return err
		}
	}
	return f.calls.add(own.order(), own, markdown.Call(call))
}

func (f *markdownFormat) finish(report *model.Report, _ []string) error {
	var entries []markdown.Entry
	numbers := numbering{}
	for _, summary := range f.calls.summaries() {
		if numbers.add(summary.slot); !summary.both {
			entries = append(entries, summary.entry)
		}
	}
	// Errors of the writer are left for its Flush to report.
	_, _ = f.w.Write(markdown.Overview(report, entries))
	err := f.calls.drain(f.w, func(_ int, summary markdownSummary) {
		if summary.both {
			_, _ = f.w.Write(markdown.BothHeading(numbers.label(summary.slot), summary.entry))
		} else {
			_, _ = f.w.Write(markdown.Heading(numbers[summary.own]-1, summary.entry))
		}
	})
	if err != nil {
		return err
	}
	return f.w.Flush()
}
