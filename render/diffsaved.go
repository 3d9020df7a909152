package render

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"regexp"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
)

// savedHead is how much is searched for signs of a report that does not parse.
const savedHead = 4096

// callsOfReport matches the start of a report whose keys were sorted.
var callsOfReport = regexp.MustCompile(`"calls":\s*\[\s*\{\s*"call_creator":`)

// errOverview stands for an output of analyze that is not the report on one trace.
var errOverview = errors.New("not the report on one trace")

// AddSaved takes the calls of a JSON report that `calltrace analyze` wrote, in any order of keys,
// gzipped or not, in UTF-8 or UTF-16. If r holds something else, it reports false, having read the start of it.
// Rows and the report of a Fleet count as reports without a call.
func (s *Side) AddSaved(r io.Reader) (isReport bool, err error) {
	report, err := readSaved(r, &s.shelf)
	if errors.Is(err, errOverview) {
		s.overview = true
		return true, nil
	} else if report == nil {
		return err != nil, err
	}
	// A report that does not name its edition is of the first.
	report.Edition = max(1, report.Edition)
	s.saved, s.inputs, s.notes = append(s.saved, report), append(s.inputs, report.Inputs...), append(s.notes, report.Notes...)
	return true, nil
}

// readSaved returns nil and no error for what is no report at all.
func readSaved(r io.Reader, shelf *shelf) (*sideReport, error) {
	text := savedText(r)
	head, _ := text.Peek(savedHead)
	var csvHeader bytes.Buffer
	if err := writeCSVHeader(&csvHeader); err == nil && bytes.HasPrefix(head, bytes.TrimSpace(csvHeader.Bytes())) {
		return nil, errOverview
	}
	if !bytes.HasPrefix(bytes.TrimSpace(head), []byte("{")) {
		return nil, nil
	}
	looksSaved := decode.IsReport(head) || callsOfReport.Match(head)

	saved := newSavedReader(text, shelf)
	switch err := saved.read(); {
	case errors.Is(err, errOverview):
		return nil, err
	case !looksSaved && (saved.report.Schema == 0 || saved.report.Calls == nil):
		return nil, nil
	case err != nil:
		return nil, err
	}
	return &saved.report, shelf.err
}

// savedText undoes gzip and UTF-16. What cannot be read comes again as an error of the reader.
func savedText(r io.Reader) *bufio.Reader {
	raw := bufio.NewReader(r)
	r = raw
	if magic, _ := raw.Peek(2); string(magic) == "\x1f\x8b" {
		if inflated, err := gzip.NewReader(raw); err == nil {
			r = inflated
		}
	}
	return bufio.NewReaderSize(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), savedHead)
}

// flawOf checks what the comparison and the formats rely on.
func flawOf(call *model.Call) string {
	if call == nil || call.Direction == "" || call.Outcome == "" {
		return "lacks its direction or its outcome"
	}
	if call.Events == nil || len(call.Lanes) == 0 {
		return "lacks its events or its lanes"
	}
	astray := func(index *int) bool { return index != nil && (*index < 0 || *index >= len(call.Events)) }
	for _, e := range call.Events {
		if e.Lane < 0 || e.Lane >= len(call.Lanes) || len(e.At) == 0 || e.Name == "" || astray(e.Request) {
			return "has an event without a name, or with no such lane, place or request"
		}
		if e.Relay != nil && (*e.Relay < 0 || *e.Relay >= len(call.Relays)) {
			return "has an event with no such relay"
		}
	}
	for _, f := range call.Findings {
		if !slices.Contains([]string{"error", "warning", "note"}, f.Severity) {
			return "has a finding of no known severity"
		}
		if slices.ContainsFunc(f.Evidence, func(e model.Evidence) bool { return astray(e.Event) }) {
			return "has evidence in no such event"
		}
	}
	for _, s := range call.Streams {
		if min(s.Lost, s.Duplicates, s.Packets-s.Duplicates) < 0 {
			return "has a stream with impossible counts"
		}
		if series := s.Series; series != nil && (len(series.Lost) != len(series.Packets) || len(series.Jitter) != len(series.Packets)) {
			return "has series of different lengths"
		}
	}
	return ""
}
