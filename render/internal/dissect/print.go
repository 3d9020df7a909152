package dissect

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
)

var shortDirections = map[string]string{"sent": "out", "received": "in"}

// line leaves errors for Flush to report.
func (d *dissector) line(depth int, text string) {
	_, _ = d.w.WriteString(strings.Repeat("  ", depth) + model.Printable(text) + "\n")
}

func (d *dissector) printText(e *entry) {
	place := fmt.Sprintf("%6d", e.Frame+e.Line)
	if d.manyInputs {
		place = fmt.Sprintf("%s:%-6d", e.Input, e.Frame+e.Line)
	}
	elapsed := "-"
	if !e.Time.IsZero() {
		elapsed = strconv.FormatFloat(e.Time.Sub(d.start).Seconds(), 'f', 6, 64)
	}
	call := (&model.Call{ID: e.CallID}).ShortID()
	if e.CallID == "" && e.Call > 0 {
		call = fmt.Sprint("#", e.Call)
	}
	summary := e.Summary
	if e.Path != "" && e.Remote.IsValid() {
		summary = e.Remote.String() + "  " + summary
	}
	d.line(0, fmt.Sprintf("%s %11s  %-8s  %-3s  %-6s  %s", place, elapsed, call, shortDirections[e.Direction], e.Kind, summary))
	if d.Verbose {
		d.printTree(e)
	}
}

func (d *dissector) printTree(e *entry) {
	const indent = 2
	if !e.Time.IsZero() {
		d.line(indent, "time: "+e.Time.Format("2006-01-02 15:04:05.000000 UTC"))
	}
	carrier := "carrier: " + strings.Join(e.Carrier, " > ")
	if e.Local.IsValid() && e.Remote.IsValid() {
		from, to := e.Local, e.Remote
		if e.Direction == decode.Received.String() {
			from, to = to, from
		}
		carrier += fmt.Sprintf(", %s -> %s", from, to)
	}
	if e.Path != "" {
		carrier += " (" + e.Path + ")"
	}
	d.line(indent, carrier)
	if e.Stanza != nil {
		for line := range strings.SplitSeq(e.Stanza.XML, "\n") {
			d.line(indent, line)
		}
	}
	d.printFields(indent, e.layers)
	d.line(0, "")
}

func (d *dissector) printFields(depth int, fields []decode.Field) {
	for _, f := range fields {
		if !f.List {
			d.line(depth, phrase(f, ": "))
			d.printFields(depth+1, f.Fields)
		} else if len(f.Fields) > 0 {
			d.line(depth, f.Name)
			d.printItems(depth+1, f.Fields)
		}
	}
}

// printItems puts the plain fields of each item on its own line.
func (d *dissector) printItems(depth int, items []decode.Field) {
	for _, item := range items {
		var plain []string
		var nested []decode.Field
		if item.List {
			d.printFields(depth, []decode.Field{item})
			continue
		}
		for _, f := range item.Fields {
			if f.List || len(f.Fields) > 0 {
				nested = append(nested, f)
			} else {
				plain = append(plain, phrase(f, " "))
			}
		}
		text := phrase(item, ": ")
		if len(plain) > 0 {
			text += "  [" + strings.Join(plain, ", ") + "]"
		}
		d.line(depth, text)
		d.printFields(depth+1, nested)
	}
}

func phrase(f decode.Field, separator string) string {
	text := f.Name
	if f.Value != "" {
		text += separator + f.Value
	}
	if f.Meaning != "" {
		text += " (" + f.Meaning + ")"
	}
	return text
}

func (d *dissector) printJSON(e *entry) {
	object := appendJSON(nil, e)
	object = appendMembers(object[:len(object)-1], e.layers)
	_, _ = d.w.Write(append(object, "}\n"...))
}

func appendJSON[T any](data []byte, value T) []byte {
	buffer := bytes.NewBuffer(data)
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	if encoder.Encode(value) != nil {
		// Only a time past the year 9999 cannot be written.
		return append(data, "{}"...)
	}
	all := bytes.TrimSuffix(buffer.Bytes(), []byte("\n"))
	return append(all[:len(data)], model.PrintableJSON(all[len(data):])...)
}

// appendMembers adds fields to an object that is open, under their names in snake case.
func appendMembers(data []byte, fields []decode.Field) []byte {
	for _, f := range fields {
		if data[len(data)-1] != '{' {
			data = append(data, ',')
		}
		key := strings.ReplaceAll(strings.ToLower(f.Name), " ", "_")
		data = appendValue(append(data, `"`+key+`":`...), f)
		if f.Meaning != "" {
			data = appendJSON(append(data, `,"`+key+`_text":`...), f.Meaning)
		}
	}
	return data
}

func appendValue(data []byte, f decode.Field) []byte {
	switch {
	case f.Literal:
		return append(data, f.Value...)
	case f.Value != "":
		return appendJSON(data, f.Value)
	case !f.List:
		return append(appendMembers(append(data, '{'), f.Fields), '}')
	}
	data = append(data, '[')
	for i, item := range f.Fields {
		if i > 0 {
			data = append(data, ',')
		}
		members := []decode.Field{{Name: "name", Value: item.Name}}
		switch {
		case item.List:
			members = append(members, decode.Field{Name: "fields", Fields: item.Fields, List: true})
		case item.Value != "":
			members = append(append(members, decode.Field{Name: "value", Value: item.Value, Literal: item.Literal, Meaning: item.Meaning}), item.Fields...)
		default:
			members = append(members, item.Fields...)
		}
		data = appendValue(data, decode.Field{Fields: members})
	}
	return append(data, ']')
}
