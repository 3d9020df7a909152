package render

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
)

const (
	// maxSavedReport is the most JSON that is read as one report. A call takes about 25 kB.
	maxSavedReport = 1 << 30
	// savedHead is how much is searched for signs of a report that does not parse.
	savedHead = 4096
)

// callsOfReport matches the start of a report whose keys were sorted.
var callsOfReport = regexp.MustCompile(`"calls":\s*\[\s*\{\s*"call_creator":`)

// AddSaved takes the calls of a JSON report that `calltrace analyze` wrote, in any order of keys,
// gzipped or not, in UTF-8 or UTF-16. If r holds something else, it reports false, having read the start of it.
func (s *Side) AddSaved(r io.Reader) (isReport bool, err error) {
	report, err := readSaved(r)
	if report == nil {
		return err != nil, err
	}
	s.saved, s.stray = append(s.saved, report.Calls...), append(s.stray, report.Findings...)
	s.inputs, s.notes = append(s.inputs, report.Inputs...), append(s.notes, report.Notes...)
	return true, nil
}

// readSaved returns nil and no error for what is no report at all.
func readSaved(r io.Reader) (*model.Report, error) {
	text := savedText(r)
	head, _ := text.Peek(savedHead)
	if !bytes.HasPrefix(bytes.TrimSpace(head), []byte("{")) {
		return nil, nil
	}
	looksSaved := decode.IsReport(head) || callsOfReport.Match(head)

	limited := &io.LimitedReader{R: text, N: maxSavedReport}
	decoder := json.NewDecoder(limited)
	var data json.RawMessage
	switch err := decoder.Decode(&data); {
	case err != nil && !looksSaved:
		return nil, nil
	case err != nil && limited.N == 0:
		return nil, fmt.Errorf("the report is larger than %d MiB", maxSavedReport>>20)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the report is cut short")
	case err != nil:
		return nil, fmt.Errorf("the report is damaged: %w", err)
	}
	var outline struct {
		Schema *int        `json:"schema"`
		Calls  *[]struct{} `json:"calls"`
	}
	if err := json.Unmarshal(data, &outline); !looksSaved && (err != nil || outline.Schema == nil || outline.Calls == nil) {
		return nil, nil
	}
	if outline.Schema != nil && *outline.Schema > model.Schema {
		return nil, fmt.Errorf("the report has schema %d, and this calltrace reads up to %d; use a newer one", *outline.Schema, model.Schema)
	}
	if decoder.More() {
		return nil, errors.New("more follows the report; give each a file of its own, in one folder")
	}
	return parseSaved(data)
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

func parseSaved(data []byte) (*model.Report, error) {
	report := &model.Report{}
	var mistyped *json.UnmarshalTypeError
	switch err := json.Unmarshal(data, report); {
	case errors.As(err, &mistyped):
		return nil, fmt.Errorf("the report is damaged: %s cannot be a JSON %s", mistyped.Field, mistyped.Value)
	case err != nil:
		return nil, fmt.Errorf("the report is damaged: %w", err)
	case report.Schema < 1:
		return nil, errors.New("the report is damaged: it has no schema")
	}
	for i, call := range report.Calls {
		if flaw := flawOf(call); flaw != "" {
			return nil, fmt.Errorf("the report is damaged: call %d %s", i+1, flaw)
		}
	}
	return report, nil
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
