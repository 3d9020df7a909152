package render

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"

	"github.com/calltrace/calltrace/render/internal/model"
)

// marshal writes JSON for people to read too: "<" stays as it is.
func marshal[T any](value T, prefix, indent string) ([]byte, error) {
	var buffer bytes.Buffer
	encoder := json.NewEncoder(&buffer)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent(prefix, indent)
	err := encoder.Encode(value)
	return model.PrintableJSON(bytes.TrimSuffix(buffer.Bytes(), []byte("\n"))), err
}

type jsonFormat struct {
	w     *bufio.Writer
	calls spool[struct{}]
}

func startJSON(w io.Writer, _ Options) format { return &jsonFormat{w: bufio.NewWriter(w)} }

func (*jsonFormat) depth() model.Depth { return model.Full }

func (f *jsonFormat) call(call *model.Call) error {
	data, err := marshal(call, "    ", "  ")
	if err != nil {
		return err
	}
	return f.calls.add(call.Order, struct{}{}, data)
}

// finish writes the report around its calls, which were encoded one by one so that none had to be kept.
func (f *jsonFormat) finish(report *model.Report, _ []string) error {
	report.Calls = []*model.Call{}
	frame, err := marshal(report, "", "  ")
	if err != nil {
		return err
	}
	const calls = "\n  \"calls\": ["
	head, tail, _ := bytes.Cut(frame, []byte(calls))
	_, _ = f.w.WriteString(string(head) + calls)
	if len(f.calls.summaries()) > 0 {
		tail = append([]byte("\n  "), tail...)
	}
	err = f.calls.drain(f.w, func(i int, _ struct{}) {
		if i > 0 {
			_ = f.w.WriteByte(',')
		}
		_, _ = f.w.WriteString("\n    ")
	})
	if err != nil {
		return err
	}
	_, _ = f.w.Write(append(tail, '\n'))
	return f.w.Flush()
}
