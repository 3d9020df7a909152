package render

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/redact"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// Options are the choices of a report. The zero value is plain text.
type Options struct {
	// Format is one of ReportFormats.
	Format string
	// Verbose unfolds the text report's ladder, and shows stanzas as XML.
	Verbose bool
	// Colour styles text for a terminal.
	Colour bool
	// Live writes each call of a text report as it is added, and the table of calls last.
	Live bool
	// Redact replaces phone numbers, LIDs, display names and the addresses of anything but a relay
	// with consistent stand-ins.
	Redact bool
	// EmbedMedia gives an HTML report a player for each stream that rules.AnalyzeOptions.Record kept.
	// Without it, no report holds any sound or picture.
	EmbedMedia bool
	// Rules says how the calls were judged. A JSON report records it, and a Diff heeds it.
	Rules rules.Options
	// FailOnWarning has a warning fail a JUnit test case, as an error does.
	FailOnWarning bool
}

// A format writes one kind of report. It gets calls as they end, which is not the order of the report.
type format interface {
	depth() model.Depth
	call(*model.Call) error
	// finish gets the report without its calls. unseen are those of its notes that are no problem with an input.
	finish(report *model.Report, unseen []string) error
}

var formats = []struct {
	name  string
	start func(io.Writer, Options) format
}{
	{"text", startText},
	{"json", startJSON},
	{"ndjson", startNDJSON},
	{"csv", startCSV},
	{"html", startHTML},
	{"markdown", startMarkdown},
	{"junit", startJUnit},
}

// ReportFormats lists the formats of a Report.
func ReportFormats() []string {
	names := make([]string, len(formats))
	for i, f := range formats {
		names[i] = f.name
	}
	return names
}

// A Report is the analysis of one trace, on its way to a writer.
type Report struct {
	format format
	rules  rules.Options
	stray  []model.Finding
	embeds bool
	// redactor is nil unless Options.Redact is set.
	redactor *redact.Redactor
}

// NewReport starts a report. It fails only for an unknown format, and for options that do not go with EmbedMedia.
func NewReport(w io.Writer, opts Options) (*Report, error) {
	switch {
	case opts.EmbedMedia && opts.Redact:
		return nil, errors.New("--embed-media cannot go with --redact: voices and faces cannot be redacted")
	case opts.EmbedMedia && opts.Format != "html":
		return nil, errors.New("--embed-media needs --format html")
	}
	for _, f := range formats {
		if f.name == opts.Format || opts.Format == "" {
			return &Report{format: f.start(w, opts), rules: opts.Rules, embeds: opts.EmbedMedia, redactor: redactorIf(opts.Redact)}, nil
		}
	}
	return nil, fmt.Errorf("unknown format %q: use %s", opts.Format, strings.Join(ReportFormats(), ", "))
}

// Add takes one judged call, and keeps nothing of its timeline.
func (r *Report) Add(t *timeline.Timeline, verdict rules.Verdict) error {
	if t.Call.Stray {
		r.stray = append(r.stray, r.build(t, verdict, model.Summary).Findings...)
		return nil
	}
	return r.format.call(r.build(t, verdict, r.format.depth()))
}

func (r *Report) build(t *timeline.Timeline, verdict rules.Verdict, depth model.Depth) *model.Call {
	call := model.Build(t, verdict, depth)
	if r.embeds {
		model.Embed(call, t)
	}
	if r.redactor != nil {
		r.redactor.Learn(t.Call)
		r.redactor.Call(call)
	}
	return call
}

func ruleIDs() []string {
	var ids []string
	for _, rule := range rules.All() {
		ids = append(ids, rule.ID)
	}
	return ids
}

func redactorIf(wanted bool) *redact.Redactor {
	if !wanted {
		return nil
	}
	return redact.New()
}

// Finish writes whatever is left of the report.
func (r *Report) Finish(inputs []decode.Input, notes []decode.Note) error {
	report := &model.Report{
		Schema: model.Schema, Inputs: model.Inputs(inputs, notes), Notes: []string{},
		Strict: &r.rules.Strict, Disabled: model.NotNil(slices.Compact(slices.Sorted(slices.Values(r.rules.Disable)))),
		Edition: rules.Edition, Rules: ruleIDs(),
	}
	if r.redactor != nil {
		r.redactor.Report(report)
	}
	report.Findings = model.NotNil(r.stray)
	var unseen []string
	for _, note := range notes {
		line := r.Describe(note)
		report.Notes = append(report.Notes, line)
		if note.Kind != decode.Damage && note.Kind != decode.Unreadable {
			unseen = append(unseen, line)
		}
	}
	return r.format.finish(report, unseen)
}

// Printable escapes text from a trace so that it cannot control a terminal.
//
// Deprecated: plumbing between calltrace's own packages.
func Printable(text string) string { return model.Printable(text) }

// RedactError replaces the identities in an error about an input, as Options.Redact does in a note.
//
// Deprecated: plumbing between calltrace's own packages.
func RedactError(err error) error {
	if errors.As(err, new(rules.ChoiceError)) {
		return err
	}
	redactor := redact.New()
	var lines []string
	for line := range strings.SplitSeq(err.Error(), "\n") {
		note := decode.Note{Text: line}
		if path, text, found := strings.Cut(line, ": "); found {
			note.At.Input, note.Text = path, text
		}
		lines = append(lines, redactor.Note(note).String())
	}
	return errors.New(strings.Join(lines, "\n"))
}
