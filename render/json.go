package render

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"

	"github.com/calltrace/calltrace/render/internal/model"
)

// marshal writes JSON for people to read too: "<" stays as it is.
func marshal[T any](value T, prefix, indent string) ([]byte, error) {
	return marshalInto(new(bytes.Buffer), value, prefix, indent)
}

// marshalInto is marshal with a buffer to reuse, in which the result may lie.
func marshalInto[T any](buffer *bytes.Buffer, value T, prefix, indent string) ([]byte, error) {
	buffer.Reset()
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent(prefix, indent)
	err := encoder.Encode(value)
	return model.PrintableJSON(bytes.TrimSuffix(buffer.Bytes(), []byte("\n"))), err
}

type jsonFormat struct {
	w     *bufio.Writer
	calls spool[slot]
}

func startJSON(w io.Writer, _ Options) format { return &jsonFormat{w: bufio.NewWriter(w)} }

func (*jsonFormat) depth() model.Depth { return model.Full }

func (f *jsonFormat) call(call *model.Call) error {
	data, err := marshal(call, "    ", "  ")
	if err != nil {
		return err
	}
	return f.calls.add(call.Order, slotOf(call), bytes.TrimPrefix(data, []byte("{")))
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
	numbers := numbering{}
	for _, s := range f.calls.summaries() {
		numbers.add(s)
	}
	if len(numbers) > 0 {
		tail = append([]byte("\n  "), tail...)
	}
	err = f.calls.drain(f.w, func(i int, s slot) {
		if i > 0 {
			_ = f.w.WriteByte(',')
		}
		// A call is opened here, since the number of its other end was not known before.
		if _, _ = f.w.WriteString("\n    {"); numbers[s.other] > 0 {
			fmt.Fprintf(f.w, "\n      \"other_end\": %d,", numbers[s.other])
		}
	})
	if err != nil {
		return err
	}
	_, _ = f.w.Write(append(tail, '\n'))
	return f.w.Flush()
}
