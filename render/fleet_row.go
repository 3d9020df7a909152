package render

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/redact"
)

// A callRow is a call that stands alone, among those of other traces.
type callRow struct {
	Schema int    `json:"schema"`
	Key    string `json:"key"`
	Input  string `json:"input"`
	// Platform and Version are those that the call's stanzas carry, and PlatformOf says whose they are.
	Platform   string `json:"platform"`
	Version    string `json:"version"`
	PlatformOf string `json:"platform_of"`
	*model.Call
}

// An errorRow stands for an input that could not be read.
type errorRow struct {
	Schema int    `json:"schema"`
	Input  string `json:"input"`
	Error  string `json:"error"`
}

// An inputName is redacted only when it is written: by then the redactor knows the names that it may hold.
type inputName struct {
	path     string
	redactor *redact.Redactor
}

func (n inputName) String() string {
	if n.redactor == nil {
		return n.path
	}
	return n.redactor.Path(n.path)
}

// rowFormat is the common part of the formats that have a row for each call and no place for anything else.
type rowFormat struct {
	input   inputName
	omitted []string
}

func (f *rowFormat) rows() *rowFormat { return f }

func (*rowFormat) depth() model.Depth { return model.Summary }

func (f *rowFormat) row(call *model.Call) callRow {
	row := callRow{Schema: model.Schema, Key: rowKey(call), Input: f.input.String(), Call: call}
	if client := call.Client; client.Platform+client.Version != "" {
		row.Platform, row.Version, row.PlatformOf = client.Platform, client.Version, "client"
	} else if peer := call.Peer; peer.Platform+peer.Version != "" {
		row.Platform, row.Version, row.PlatformOf = peer.Platform, peer.Version, "peer"
	}
	return row
}

func (f *rowFormat) finish(report *model.Report, unseen []string) error {
	f.omitted = unseen
	for _, finding := range report.Findings {
		place := f.input.String()
		if len(finding.Evidence) > 0 {
			place = finding.Evidence[0].Input + ": " + finding.Evidence[0].String()
		}
		f.omitted = append(f.omitted, fmt.Sprintf("%s: outside any call: %s[%s]: %s", place, finding.Severity, finding.Rule, finding.Message))
	}
	return nil
}

// rowKey names a call by how it begins, so the key does not change as the call goes on. No path
// and no identity goes into it.
func rowKey(call *model.Call) string {
	// Time zones differ by multiples of this, so the zone that a log is read in does not count.
	const zoneStep = 15 * time.Minute
	hash := sha256.New()
	fmt.Fprintf(hash, "%q %s %d", call.ID, call.Direction, call.Order)
	switch {
	case call.ID == "":
		fmt.Fprint(hash, " ", call.Start.UnixMicro())
	case call.Timed:
		fmt.Fprint(hash, " ", call.Start.Sub(call.Start.Truncate(zoneStep)).Microseconds())
	}
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

type rowWriter interface{ rows() *rowFormat }

// SetInput gives the path that the rows of NDJSON and CSV name as their input. Call it before Add.
func (r *Report) SetInput(path string) {
	if f, ok := r.format.(rowWriter); ok {
		f.rows().input = inputName{path, r.redactor}
	}
}

// Omitted lists, after Finish, what the format had no place for: notes on what the inputs do not
// show, and findings outside any call.
func (r *Report) Omitted() []string {
	if f, ok := r.format.(rowWriter); ok {
		return f.rows().omitted
	}
	return nil
}

// Describe words a note for use beside the report, redacted as the report is.
func (r *Report) Describe(note decode.Note) string {
	if r.redactor != nil {
		note = r.redactor.Note(note)
	}
	return note.String()
}
