// Package extract writes one call of a trace to a file of its own: a capture with its keys,
// decoded events with no secret, or the sound or picture of one stream.
package extract

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/redact"
	"github.com/calltrace/calltrace/render/internal/survey"
	"github.com/calltrace/calltrace/rules"
)

// maxKept is how many calls are kept while it is not known which is wanted. Past it, the trace is read once more.
const maxKept = 64

// Options are the choices of an extract.
type Options struct {
	// Input says how to read the trace.
	Input decode.Options
	// Call is the start of a call-id, or a call's number as in "#2". It can be empty for a trace of one call.
	Call string
	// Redact replaces identities with stand-ins, which only a .jsonl can hold.
	Redact bool
	// Stream is the SSRC of the stream to write as a .wav, .mp4 or .mlow, or a name such as "sent-audio".
	Stream string
}

// A Result says what was written.
type Result struct {
	// Summary is one line.
	Summary string
	// Warnings are what to know before sharing the file, and the problems with the inputs.
	Warnings []string
}

// A job is one extract, once its call is known.
type job struct {
	Options
	Result
	paths  []string
	trace  *decode.Trace
	survey *survey.Survey
	// chosen and calls are the same calls, as the survey and as the rules see them.
	chosen []*survey.Call
	calls  []rules.Judged
	// named are those that Call itself names: a number names one end of a pair.
	named rules.Listing
	// redactor is nil unless Redact is set.
	redactor *redact.Redactor
}

const bothEndsOf = "both ends of "

var errInterrupted = errors.New("interrupted; nothing was written")

// Write extracts a call to output, whose extension picks the format. It leaves a whole file or none.
func Write(ctx context.Context, paths []string, output string, opts Options) (Result, error) {
	j := &job{Options: opts, paths: paths}
	if opts.Redact {
		j.redactor = redact.New()
	}
	err := j.run(ctx, output)
	j.Warnings = append(j.damage(), j.Warnings...)
	if err != nil && ctx.Err() != nil {
		err = errInterrupted
	}
	return j.Result, err
}

// damage words the problems with the inputs, with the stand-ins that the file has.
func (j *job) damage() (lines []string) {
	if j.trace == nil {
		return nil
	}
	for _, note := range j.trace.Notes() {
		if note.Kind != decode.Damage {
			continue
		}
		if j.redactor != nil {
			note = j.redactor.Note(note)
		}
		lines = append(lines, note.String())
	}
	return lines
}

func (j *job) run(ctx context.Context, output string) error {
	write := j.writeEvents
	extension := strings.ToLower(filepath.Ext(output))
	switch forStream := slices.Contains(slices.Collect(maps.Values(playable)), extension); {
	case forStream && j.Redact:
		return errors.New("sound and pictures cannot be redacted; leave out --redact, or write a .jsonl")
	case forStream:
		write = func(ctx context.Context, output string) error { return j.writeStream(ctx, output, extension) }
	case j.Stream != "":
		return fmt.Errorf("%s: with --stream, the name of the output must end in .wav (Opus), .mp4 (H.264) or .mlow (MLow)", output)
	case extension == ".pcapng" && j.Redact:
		return errors.New("a .pcapng cannot be redacted: identities are inside its encrypted packets, and its keys and SSRCs are derived from them; write a .jsonl instead")
	case extension == ".pcapng":
		write = j.writeCapture
	case extension != ".jsonl":
		return fmt.Errorf("%s: the name of the output must end in .pcapng (packets and their keys) or .jsonl (decoded events, no secrets)", output)
	}
	if !decode.Rereadable(slices.Concat(j.paths, j.Input.KeyLogs)...) {
		return errors.New("extract reads its inputs more than once, so it cannot read standard input or a pipe; save that to a file first")
	}
	kept := map[int]rules.Judged{}
	var owners []string
	opts := rules.AnalyzeOptions{
		Input: j.Input,
		Opened: func(trace *decode.Trace) (func(*decode.Event, *correlate.Call), error) {
			if j.trace = trace; trace.Reads(output) {
				return nil, fmt.Errorf("%s is one of the inputs, and is not overwritten", output)
			}
			return nil, nil
		},
		Each: func(call rules.Judged) error {
			if j.hasSSRC(call.Call) {
				owners = append(owners, call.Call.ID)
			}
			if len(kept) < maxKept {
				kept[call.Call.Order] = call
			}
			return nil
		},
		Read: func(_ *decode.Trace, listing rules.Listing) error {
			// An SSRC comes from the call-id, and so names the call too.
			if owners = slices.Compact(owners); j.Call == "" && len(owners) == 1 {
				j.Call = owners[0]
			}
			if err := j.choose(ctx, listing, kept); err != nil {
				return err
			}
			return write(ctx, output)
		},
	}
	j.survey = survey.Take(&opts)
	analysis, err := rules.Analyze(ctx, j.paths, opts)
	if errors.Is(err, rules.ErrNoCall) {
		_, err = analysis.Listing.One(j.Call)
	}
	return err
}

// choose finds the wanted calls among those that were kept, or else by another reading.
func (j *job) choose(ctx context.Context, listing rules.Listing, kept map[int]rules.Judged) error {
	wanted, err := listing.One(j.Call)
	if err != nil {
		return err
	}
	j.named, _ = listing.Matching(j.Call) // One has matched it already
	j.survey.Finish()
	j.chosen = j.survey.Find(wanted)
	missing := func(c rules.Listed) bool { return kept[c.Order].Timeline == nil }
	if slices.ContainsFunc(wanted, missing) {
		_, err = rules.Analyze(ctx, j.paths, rules.AnalyzeOptions{Input: j.Input, Call: min(wanted[0].ID, wanted[len(wanted)-1].ID), Each: func(call rules.Judged) error {
			if slices.ContainsFunc(wanted, func(c rules.Listed) bool { return c.Order == call.Call.Order }) {
				kept[call.Call.Order] = call
			}
			return nil
		}})
	}
	if slices.ContainsFunc(wanted, missing) {
		return cmp.Or(err, errors.New("the inputs changed while they were read"))
	}
	for _, c := range wanted {
		j.calls = append(j.calls, kept[c.Order])
	}
	return nil
}

// callID is that of either end, since one may be known by its packets alone.
func (j *job) callID() string { return cmp.Or(j.chosen[0].ID, j.chosen[len(j.chosen)-1].ID) }

// subject names what is extracted, for the summary.
func (j *job) subject() string {
	switch first := j.chosen[0]; {
	case len(j.chosen) == 2 && j.calls[0].Call.OtherEnd != nil:
		return bothEndsOf + "call " + cmp.Or(j.callID(), first.Label())
	case first.ID == "":
		return "call " + first.Label()
	case len(j.chosen) > 1:
		return fmt.Sprintf("the %d calls with call-id %s", len(j.chosen), first.ID)
	}
	return "call " + j.chosen[0].ID
}

// gist is the outcome and the findings of calls, in words.
func gist(calls []rules.Judged) string {
	var gists []string
	for _, call := range calls {
		var findings []string
		for _, f := range call.Findings {
			findings = append(findings, fmt.Sprintf("%s[%s]", f.Severity, f.Rule))
		}
		slices.Sort(findings)
		if len(findings) == 0 {
			findings = []string{"no finding"}
		}
		gists = append(gists, string(call.Outcome)+" with "+strings.Join(findings, ", "))
	}
	if len(gists) == 0 {
		return "no such call"
	}
	return strings.Join(gists, " and ")
}

// difference analyzes a file as its recipient would, and says how the verdict differs, or returns "".
func (j *job) difference(ctx context.Context, path string) string {
	analysis, _ := rules.Analyze(ctx, []string{path}, rules.AnalyzeOptions{}) // a failure shows as "no such call"
	calls := slices.DeleteFunc(analysis.Calls, func(call rules.Judged) bool {
		return !slices.ContainsFunc(j.chosen, func(c *survey.Call) bool { return c.ID == call.Call.ID })
	})
	if got, want := gist(calls), gist(j.calls); got != want {
		return fmt.Sprintf("read alone, the file gives %s, where the whole trace gives %s", got, want)
	}
	return ""
}
