package render

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
)

// The limits of a saved report. A part is one call or any other field. A usual call takes 25 kB and weighs 3,000.
const (
	maxSavedReport = 1 << 30
	maxSavedPart   = 32 << 20
	maxSavedCalls  = 20_000
	maxSavedWeight = 72 << 20
	maxPartValues  = 1 << 18
	// objectWeight is how many plain values take the memory of one object.
	objectWeight = 16
)

// A savedReader decodes a report part by part. It weighs each first, since a few bytes of JSON
// can stand for hundreds in memory.
type savedReader struct {
	report  sideReport
	decoder *json.Decoder
	part    *io.LimitedReader
	weight  int
}

var errSavedTooLarge = errors.New("the report is too large to compare; save fewer calls in each")

func newSavedReader(r io.Reader, shelf *shelf) *savedReader {
	part := &io.LimitedReader{R: fillingReader{r}, N: maxSavedPart}
	return &savedReader{report: sideReport{Report: &model.Report{}, shelf: shelf}, decoder: json.NewDecoder(part), part: part}
}

// A fillingReader reads all that it is asked for. json.Decoder scans a run of white space anew after
// every read, so short reads would make its time grow with the square of the run. It ends with either kind of EOF.
type fillingReader struct{ source io.Reader }

func (r fillingReader) Read(p []byte) (int, error) { return io.ReadFull(r.source, p) }

func (s *savedReader) read() error {
	if _, err := s.token(); err != nil {
		return err
	}
	for s.decoder.More() {
		key, err := s.token()
		if err != nil {
			return err
		}
		if err := s.field(fmt.Sprint(key)); err != nil {
			return err
		}
		if schema := s.report.Schema; schema > model.Schema {
			return fmt.Errorf("the report has schema %d, and this calltrace reads up to %d; use a newer one", schema, model.Schema)
		}
	}
	switch _, err := s.token(); {
	case err != nil:
		return err
	case s.report.Schema < 1:
		return errors.New("the report is damaged: it has no schema")
	case s.decoder.More():
		return errors.New("more follows the report; give each a file of its own, in one folder")
	}
	return nil
}

func (s *savedReader) field(key string) error {
	report := &s.report
	switch key {
	case "calls":
		return s.calls()
	case "schema":
		return decodePart(s, key, &report.Schema)
	case "inputs":
		return decodePart(s, key, &report.Inputs)
	case "findings":
		return decodePart(s, key, &report.Findings)
	case "notes":
		return decodePart(s, key, &report.Notes)
	case "strict":
		return decodePart(s, key, &report.Strict)
	case "disabled_rules":
		return decodePart(s, key, &report.Disabled)
	case "rules_edition":
		return decodePart(s, key, &report.Edition)
	case "rules":
		return decodePart(s, key, &report.Rules)
	case "traces", "key", "input":
		if report.Schema > 0 && report.Inputs == nil && report.Calls == nil {
			return errOverview
		}
	}
	return decodePart(s, key, new(json.RawMessage))
}

func (s *savedReader) calls() error {
	if start, err := s.token(); err != nil || start == nil {
		return err
	} else if start != json.Delim('[') {
		return errors.New("the report is damaged: calls must be a list")
	}
	s.report.Calls = []*model.Call{}
	for s.decoder.More() {
		if len(s.report.calls) == maxSavedCalls {
			return errSavedTooLarge
		}
		var call *model.Call
		if err := decodePart(s, "calls", &call); err != nil {
			return err
		}
		if flaw := flawOf(call); flaw != "" {
			return fmt.Errorf("the report is damaged: call %d %s", len(s.report.calls)+1, flaw)
		}
		s.report.calls = append(s.report.calls, s.report.shelf.put(call))
	}
	_, err := s.token()
	return err
}

func (s *savedReader) token() (json.Token, error) {
	token, err := s.decoder.Token()
	return token, s.explain(err)
}

func decodePart[T any](s *savedReader, key string, into *T) error {
	var data json.RawMessage
	if err := s.decoder.Decode(&data); err != nil {
		return s.explain(err)
	}
	// Counting within strings too only errs on the safe side. A null in a list becomes an empty object.
	values, objects := bytes.Count(data, []byte(",")), bytes.Count(data, []byte("{"))+bytes.Count(data, []byte("null"))
	s.part.N, s.weight = maxSavedPart, s.weight+values+objectWeight*objects
	if values > maxPartValues || s.weight > maxSavedWeight || s.decoder.InputOffset() > maxSavedReport {
		return errSavedTooLarge
	}
	err := json.Unmarshal(data, into)
	if mistyped := new(json.UnmarshalTypeError); errors.As(err, &mistyped) {
		return fmt.Errorf("the report is damaged: %s cannot be a JSON %s", strings.TrimSuffix(key+"."+mistyped.Field, "."), mistyped.Value)
	}
	return s.explain(err)
}

func (s *savedReader) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case s.part.N == 0:
		return errSavedTooLarge
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return errors.New("the report is cut short")
	}
	return fmt.Errorf("the report is damaged: %w", err)
}
