package render

import (
	"encoding/csv"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
)

type csvColumn struct {
	name string
	cell func(callRow) string
}

var csvColumns = []csvColumn{
	{"input", func(r callRow) string { return r.Input }},
	{"key", func(r callRow) string { return r.Key }},
	{"call_id", func(r callRow) string { return r.ID }},
	{"call_creator", func(r callRow) string { return r.Creator }},
	{"start", startCell},
	{"direction", func(r callRow) string { return r.Direction }},
	{"media", func(r callRow) string { return r.Media }},
	{"group", func(r callRow) string { return strconv.FormatBool(r.Group) }},
	{"peer", func(r callRow) string { return r.Peer.JID }},
	{"platform", func(r callRow) string { return r.Platform }},
	{"version", func(r callRow) string { return r.Version }},
	{"platform_of", func(r callRow) string { return r.PlatformOf }},
	{"outcome", func(r callRow) string { return r.Outcome }},
	{"cause", causeCell},
	{"summary", func(r callRow) string { return r.Answer() }},
	{"errors", func(r callRow) string { return strconv.Itoa(model.Tally(r.Findings, "error")) }},
	{"warnings", func(r callRow) string { return strconv.Itoa(model.Tally(r.Findings, "warning")) }},
	{"rules", rulesCell},
	timingColumn("offer_to_ack"),
	timingColumn("offer_to_ring"),
	timingColumn("offer_to_accept"),
	timingColumn("offer_to_media"),
	timingColumn("accept_to_media"),
	timingColumn("duration"),
	streamColumn("packets_sent", "sent", func(s model.Stream) int { return s.Packets }),
	streamColumn("packets_received", "received", func(s model.Stream) int { return s.Packets }),
	streamColumn("packets_lost", "received", func(s model.Stream) int { return s.Lost }),
	{"error", func(callRow) string { return "" }},
	{"participants", participantsCell},
}

func participantsCell(r callRow) string {
	cells := make([]string, len(r.Participants))
	for i, participant := range r.Participants {
		cells[i] = participant.JID + "=" + participant.State
	}
	return strings.Join(cells, " ")
}

func startCell(r callRow) string {
	if !r.Timed || r.Start.IsZero() {
		return ""
	}
	return r.Start.Format("2006-01-02T15:04:05.000Z07:00")
}

func causeCell(r callRow) string {
	if r.Diagnosis == nil {
		return ""
	}
	return r.Diagnosis.Rule
}

func rulesCell(r callRow) string {
	ids := make([]string, len(r.Findings))
	for i, finding := range r.Findings {
		ids[i] = finding.Rule
	}
	return strings.Join(ids, " ")
}

func timingColumn(name string) csvColumn {
	return csvColumn{name + "_ms", func(r callRow) string {
		if value, known := r.Timings[name]; known {
			return strconv.FormatFloat(float64(value), 'f', -1, 64)
		}
		return ""
	}}
}

// streamColumn is a sum over streams. It is empty, not 0, for a call whose media does not show.
func streamColumn(name, direction string, count func(model.Stream) int) csvColumn {
	return csvColumn{name, func(r callRow) string {
		if len(r.Streams) == 0 {
			return ""
		}
		sum := 0
		for _, stream := range r.Streams {
			if stream.Direction == direction {
				sum += count(stream)
			}
		}
		return strconv.Itoa(sum)
	}}
}

type csvFormat struct {
	rowFormat
	w      io.Writer
	headed bool
}

func startCSV(w io.Writer, _ Options) format { return &csvFormat{w: w} }

func (f *csvFormat) call(call *model.Call) error {
	if err := f.head(); err != nil {
		return err
	}
	row := f.row(call)
	return writeCells(f.w, func(column csvColumn) string { return column.cell(row) })
}

func (f *csvFormat) finish(report *model.Report, unseen []string) error {
	if err := f.head(); err != nil {
		return err
	}
	return f.rowFormat.finish(report, unseen)
}

func (f *csvFormat) head() error {
	if f.headed {
		return nil
	}
	f.headed = true
	return writeCSVHeader(f.w)
}

func writeCSVHeader(w io.Writer) error {
	return writeCells(w, func(column csvColumn) string { return column.name })
}

func writeCSVError(w io.Writer, row errorRow) error {
	cells := map[string]string{"input": row.Input, "error": row.Error}
	return writeCells(w, func(column csvColumn) string { return cells[column.name] })
}

func writeCells(w io.Writer, cell func(csvColumn) string) error {
	cells := make([]string, len(csvColumns))
	for i, column := range csvColumns {
		cells[i] = inert(cell(column))
	}
	return csv.NewWriter(w).WriteAll([][]string{cells})
}

// formula finds where a spreadsheet would see one begin. In many locales it splits cells at semicolons too.
var formula = regexp.MustCompile(`(^|;)([\pZ"]*[-+=@－＋＝＠])`)

// inert makes a cell one line of text that a spreadsheet shows and does not run.
func inert(cell string) string { return formula.ReplaceAllString(model.Printable(cell), "$1'$2") }
