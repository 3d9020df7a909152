package render

import (
	"bufio"
	"io"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/text"
	"github.com/calltrace/calltrace/rules"
)

type textFormat struct {
	w     *bufio.Writer
	opts  Options
	page  text.Page
	calls spool[textSummary]
	// told is the pair that was last written live. Its second end follows at once.
	told slot
}

type textSummary struct {
	slot
	entry text.Entry
	title string
}

func startText(w io.Writer, opts Options) format {
	return &textFormat{w: bufio.NewWriter(w), opts: opts, page: text.Page{Colour: opts.Colour}}
}

func (f *textFormat) depth() model.Depth {
	if f.opts.Verbose {
		return model.Full
	}
	return model.Ladder
}

// flushPage moves the page to the writer, whose Flush reports any error.
func (f *textFormat) flushPage() { _, _ = f.page.WriteTo(f.w) }

func (f *textFormat) call(call *model.Call) error {
	own := textSummary{slotOf(call), text.EntryOf(call), text.Title(call)}
	if call.Paired != nil && f.told != own.ofBoth() {
		f.told = own.ofBoth()
		if err := f.add(textSummary{slot: f.told, title: text.BothTitle(call)}, func() { f.page.Both(&call.Both) }); err != nil {
			return err
		}
	} else {
		f.told = slot{}
	}
	return f.add(own, func() { f.page.Call(call, f.opts.Verbose) })
}

func (f *textFormat) liveHeading(summary textSummary) {
	if f.page.Heading(summary.title); !summary.both && !summary.entry.Told() {
		f.page.Answer(summary.entry)
	}
}

func (f *textFormat) add(summary textSummary, draw func()) error {
	if f.opts.Live {
		f.liveHeading(summary)
	}
	if draw(); f.opts.Live {
		f.flushPage()
	}
	err := f.calls.add(summary.order(), summary, f.page.Bytes())
	f.page.Reset()
	if err != nil {
		return err
	}
	return f.w.Flush()
}

// GoLive turns a text report to the order of Options.Live, and writes the calls that it has held back.
// Other formats stay as they are.
func (r *Report) GoLive() error {
	f, isText := r.format.(*textFormat)
	if !isText || f.opts.Live {
		return nil
	}
	f.opts.Live = true
	f.calls.summaries()
	err := f.calls.drain(f.w, func(_ int, summary textSummary) {
		f.liveHeading(summary)
		f.flushPage()
	})
	if err != nil {
		return err
	}
	// The closing table still needs their summaries.
	f.calls = spool[textSummary]{pieces: f.calls.pieces}
	for i := range f.calls.pieces {
		f.calls.pieces[i].data = []byte{}
	}
	return f.w.Flush()
}

func (f *textFormat) finish(report *model.Report, unseen []string) error {
	var entries []text.Entry
	summaries, numbers := f.calls.summaries(), numbering{}
	for _, summary := range summaries {
		numbers.add(summary.slot)
	}
	for _, summary := range summaries {
		if !summary.both {
			entries = append(entries, summary.entry.Beside(numbers[summary.other]))
		}
	}
	if f.opts.Live && len(entries) > 0 {
		f.page.Line()
	}
	f.page.Overview(report.Inputs, entries)
	f.page.Notes(unseen)
	f.flushPage()
	err := f.calls.drain(f.w, func(_ int, summary textSummary) {
		if !f.opts.Live {
			f.page.Heading(numbers.label(summary.slot) + " · " + summary.title)
			// Only a cause is worth repeating, for a reader who has scrolled past the table.
			if len(entries) > 1 && summary.entry.Broken() && !summary.entry.Told() {
				f.page.Answer(summary.entry)
			}
			f.flushPage()
		}
	})
	if err != nil {
		return err
	}
	if len(report.Findings) > 0 {
		f.page.Heading("Outside any call")
		f.page.Findings(report.Findings, nil)
		f.flushPage()
	}
	return f.w.Flush()
}

// Rules lists rules as a table, or explains the rule if there is only one.
func Rules(w io.Writer, list []rules.Rule, opts Options) error {
	page := text.Page{Colour: opts.Colour}
	if len(list) == 1 {
		page.Rule(list[0])
	} else {
		page.RuleList(list)
	}
	_, err := page.WriteTo(w)
	return err
}
