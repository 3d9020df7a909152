package extract

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/survey"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

var errNoFrames = errors.New("no capture among the inputs shows this call, and a .pcapng holds only packets; write a .jsonl instead")

func (j *job) writeCapture(ctx context.Context, output string) error {
	tracks := slices.DeleteFunc(slices.Clone(j.survey.Tracks), func(t *survey.Track) bool { return !captured(t) || !t.Carries(j.chosen) })
	if len(tracks) == 0 {
		return errNoFrames
	}
	excerpt := decode.Excerpt{Keep: j.windows(tracks).contain, KeyLines: j.keyLines(tracks), Comments: comments(j.calls)}
	onlyLogged := j.callID() != "" && !slices.ContainsFunc(tracks, func(t *survey.Track) bool { return t.Conn != nil })
	return replace(ctx, output, ownerOnly, func(file *os.File) error {
		frames, err := j.trace.WriteCapture(file, excerpt)
		switch {
		case err != nil:
			return err
		case frames == 0:
			return errNoFrames
		case onlyLogged:
			j.warn("the call's stanzas come from a log, and a .pcapng cannot hold them: it has the packets alone; write a .jsonl to keep both")
		case j.difference(ctx, file.Name()) != "":
			if err := j.rewriteWithSpan(ctx, file, excerpt); err != nil {
				return err
			}
		}
		j.warnOfKeys(tracks)
		j.Summary = fmt.Sprintf("%s: %s, %s, %s", output, j.subject(), timeline.Count(frames, "frame"), timeline.Count(len(excerpt.KeyLines), "key"))
		return nil
	})
}

// rewriteWithSpan marks how long the capture ran. That nothing came after a packet is evidence
// only if someone was still listening, which the call's own frames may not show.
func (j *job) rewriteWithSpan(ctx context.Context, file *os.File, excerpt decode.Excerpt) error {
	excerpt.From = j.calls[0].Call.CaptureStart
	for _, judged := range j.calls {
		if end := judged.Call.CaptureEnd; end.After(excerpt.To) {
			excerpt.To = end
		}
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	// The file only grows, so nothing of the first attempt is left.
	if _, err := j.trace.WriteCapture(file, excerpt); err != nil {
		return err
	}
	if difference := j.difference(ctx, file.Name()); difference != "" {
		j.warn(difference + "; a .jsonl keeps what the verdict takes from logs and other calls")
	}
	return nil
}

func (j *job) warn(warning string) { j.Warnings = append(j.Warnings, warning) }

func captured(t *survey.Track) bool {
	return t.Conn != nil && !t.Conn.Logged || t.Flow != nil && !t.Flow.Logged
}

func (j *job) keyLines(tracks []*survey.Track) (lines []string) {
	for _, track := range tracks {
		if track.Conn != nil {
			lines = append(lines, track.Conn.KeyLines...)
		} else {
			lines = append(lines, track.Flow.KeyLines...)
		}
	}
	if id := j.callID(); len(strings.Fields(id)) == 1 {
		for _, key := range j.trace.CallKeys(id) {
			lines = append(lines, "WA_CALL_KEY "+id+" "+hex.EncodeToString(key))
		}
	}
	slices.Sort(lines)
	return slices.DeleteFunc(slices.Compact(lines), func(line string) bool { return line == "" })
}

func (j *job) warnOfKeys(tracks []*survey.Track) {
	end := j.end()
	others := map[*survey.Call]bool{}
	signalling, keyed := false, false
	for _, track := range tracks {
		if track.Conn == nil {
			continue
		}
		signalling, keyed = true, keyed || len(track.Conn.KeyLines) > 0
		for _, run := range track.Runs {
			if run.Call.Number > 0 && !slices.Contains(j.chosen, run.Call) && (end.IsZero() || !run.Start.After(end)) {
				others[run.Call] = true
			}
		}
	}
	if !signalling {
		return
	}
	warning := "the Noise keys in this file also open everything else on the call's connection, such as contacts, presence and the envelopes of messages"
	if !keyed {
		warning = "the call's connection is not encrypted, so this file shows everything else on it too"
	}
	if len(others) > 0 {
		warning += ", and the stanzas of " + timeline.Count(len(others), "other call")
	}
	j.warn(warning + "; to publish a call, write a .jsonl with --redact")
}

// comments puts each finding on the frames that show its fault, and the verdict on the file.
func comments(calls []rules.Judged) map[decode.Location][]string {
	placed := map[decode.Location][]string{}
	add := func(at decode.Location, comment string) {
		if comment = model.Printable(comment); !slices.Contains(placed[at], comment) {
			placed[at] = append(placed[at], comment)
		}
	}
	for _, verdict := range calls {
		call := verdict.Call
		add(decode.Location{}, strings.TrimSpace("call "+call.ID)+": "+verdict.Story)
		if verdict.Diagnosis != nil {
			add(decode.Location{}, verdict.Diagnosis.Basis.Lead()+": "+verdict.Diagnosis.Summary)
		}
		for _, f := range verdict.Findings {
			for _, at := range framesOf(f, call) {
				add(at, f.String())
			}
		}
	}
	return placed
}

// framesOf falls back on a finding's context, then on the call's first packet, then on the file.
func framesOf(f rules.Finding, call *correlate.Call) []decode.Location {
	var primary, other []decode.Location
	for _, e := range f.Evidence {
		switch {
		case e.At.Frame == 0:
		case e.Primary:
			primary = append(primary, e.At)
		default:
			other = append(other, e.At)
		}
	}
	if len(primary) > 0 {
		return primary
	}
	if call.Media != nil {
		if first := call.Media.Paths[0].Packets[decode.Sent].First.At; first.Frame > 0 {
			other = append(other, first)
		}
	}
	return append(other, decode.Location{})[:1]
}
