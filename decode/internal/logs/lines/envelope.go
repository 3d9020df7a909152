package lines

import (
	"bytes"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

const (
	// maxWrapping is how deep in a record the line is looked for.
	maxWrapping = 4
	// maxCarriers bounds the names of fields that are taken to hold lines.
	maxCarriers = 16
)

// An envelope is the stage that takes lines out of JSON, be it one record a line or one document.
// A field is taken to hold lines once any of its values has looked like one.
type envelope struct {
	sampler
	active   bool
	carriers map[string]bool
	document document

	found   store // lines that are yet to be yielded
	yielded int
	// unwrapped counts the records that were in something else.
	unwrapped int
	held      Line // the pieces of a line so far
	text      []byte
}

func (e *envelope) isIdle() bool {
	return !e.active && e.yielded == len(e.found.lines) && e.held.Number == 0 && len(e.document.open) == 0 && e.sampler.isIdle()
}

func (e *envelope) next() (*Line, error) {
	for e.yielded == len(e.found.lines) {
		line, err := e.read(e.learn)
		if err == nil && !e.active && len(e.document.open) == 0 && !mayWrap(line.Text) {
			return line, nil
		}
		e.found, e.yielded = store{lines: e.found.lines[:0]}, 0
		if err == nil {
			e.document.add(line, e)
		} else if !hasEnded(err) || !e.flush() {
			return nil, err
		}
	}
	e.yielded++
	return &e.found.lines[e.yielded-1], nil
}

// mayWrap knows the first keys of Docker, go test and journald, whose output can start at any time.
func mayWrap(text []byte) bool {
	return len(text) > 2 && text[0] == '{' && text[1] == '"' && (text[2] == '_' || 'A' <= text[2] && text[2] <= 'Z' || bytes.HasPrefix(text[2:], []byte(`log":`)))
}

func (e *envelope) flush() bool {
	if e.document.flush(e); e.held.Number > 0 {
		e.found.add(&e.held)
		e.held = Line{}
	}
	return len(e.found.lines) > 0
}

func (e *envelope) learn(sample []Line) {
	probe := envelope{carriers: map[string]bool{"log": true, "Output": true, "MESSAGE": true}}
	for _, line := range sample {
		if len(line.Text) > 0 && !bytes.HasPrefix(line.Text, []byte(`{"level":`)) || len(probe.found.lines) < 4 {
			probe.document.add(&line, &probe)
		}
	}
	e.carriers, e.active = probe.carriers, probe.unwrapped > 0
}

// take finds the lines in a record, and reports whether it is one. at gives its place, and what is known from around it.
func (e *envelope) take(record jsonscan.Value, at Line, depth int) bool {
	fields, _ := record.Members(make(jsonscan.Members, 0, 16))
	if isLoggers(fields) && !e.holdsOnlyALine(fields) {
		at.Text = record
		e.found.add(&at)
		return true
	}
	if when := timeOf(fields); when.Kind != stamp.None {
		at.Outer = when
	}
	if origin := originOf(fields); origin != nil {
		at.Origin = origin
	}
	var carrier jsonscan.Member
	for _, field := range fields {
		if len(field.Value) > len(carrier.Value) && e.carries(field, fields) {
			carrier = field
		}
	}
	if carrier.Value != nil {
		e.unwrapped++
		e.split(carrier, at)
		return true
	}
	for _, field := range fields {
		if depth < maxWrapping && len(field.Key) > 0 && bytes.HasPrefix(field.Value, []byte("{")) && e.take(field.Value, at, depth+1) {
			e.unwrapped++
			return true
		}
	}
	return false
}

// isLoggers reports whether fields are a record as a client's logger wrote it, with no line inside it.
func isLoggers(fields jsonscan.Members) bool {
	return slices.ContainsFunc(fields, func(field jsonscan.Member) bool {
		switch string(field.Key) {
		case "sublogger", "xml", "ts_ms", "schema", "target":
			return true
		case "level":
			return fields.Has("msg") || fields.Has("message")
		}
		return false
	})
}

// holdsOnlyALine sees through a collector that adds a level of its own to each line.
func (e *envelope) holdsOnlyALine(fields jsonscan.Members) bool {
	return !fields.Has("sublogger") && !fields.Has("xml") && !fields.Has("ts_ms") && !fields.Has("schema") &&
		slices.ContainsFunc(fields, func(field jsonscan.Member) bool { return e.carries(field, fields) })
}

func (e *envelope) carries(field jsonscan.Member, all jsonscan.Members) bool {
	switch {
	case string(field.Key) == "MESSAGE":
		return !field.Value.Is("null")
	case !field.Value.IsString(), isTimeKey(field.Key):
		return false
	case len(field.Key) == 0: // [time, line]
		return len(all) == 2 && stamp.Epoch(field.Value.Raw()).Kind == stamp.None && stamp.Epoch(all[0].Value.Raw()).Kind != stamp.None ||
			isLine(field.Value.Raw())
	case e.carriers[string(field.Key)]:
		return !all.Has("field") || all.Get("field").Is("@message")
	}
	text := field.Value.Raw()
	// A logger's own fields can hold JSON, markup or several lines as well.
	isMessage, isLeveled := string(field.Key) == "msg" || string(field.Key) == "message", all.Has("level")
	isCarrier := isLine(text) ||
		(isMessage || !isLeveled) && (isIndented(text) || bytes.HasPrefix(text, []byte(`{\"`)) || closesElement(text)) ||
		!isLeveled && indexMarkup(text) != 0 && (indexMarkup(text) > 0 || bytes.Count(text, []byte(`\n`)) > 2)
	if isCarrier && len(e.carriers) < maxCarriers {
		e.carriers[string(field.Key)] = true
	}
	return isCarrier
}

// isLine recognises the body of a JSON string as a logger's line: a record of its own, or a time or a
// bracket followed by a level or a stanza.
func isLine(text []byte) bool {
	head := text[:min(len(text), maxHead)]
	if bytes.Contains(head, []byte(`{\"level\":`)) || bytes.HasPrefix(head, []byte(`{\"schema\":`)) {
		return true
	}
	end, _ := LevelWord(head)
	if end < 0 {
		end = indexMarkup(head)
	}
	return end > 0 && (bytes.IndexByte(head[:end], '[') >= 0 || stamp.Last(head[:end]).Kind != stamp.None)
}

func isIndented(text []byte) bool {
	return bytes.HasPrefix(text, []byte("  ")) && len(bytes.TrimSpace(text)) > 0
}

func closesElement(text []byte) bool {
	return bytes.HasPrefix(text, []byte("</")) || bytes.HasPrefix(text, []byte(`\u003c/`))
}

// indexMarkup returns where the first < is near the start of a JSON string's body, or -1.
func indexMarkup(text []byte) int {
	head, _, _ := bytes.Cut(text[:min(len(text), maxHead)], []byte("{")) // after which it is a structure's
	return max(bytes.IndexByte(head, '<'), bytes.Index(head, []byte(`\u003c`)))
}

// split yields the lines of one field.
func (e *envelope) split(field jsonscan.Member, at Line) {
	if e.text = e.text[:0]; field.Value.IsString() {
		e.text = jsonscan.AppendUnescaped(e.text, field.Value.Raw())
	} else { // journald makes a list of bytes of coloured text
		for number := range bytes.FieldsFuncSeq(field.Value, func(r rune) bool { return r < '0' || r > '9' }) {
			e.text = append(e.text, byte(jsonscan.Value(number).Int()))
		}
	}
	text, ended := bytes.CutSuffix(e.text, []byte("\n"))
	at.Text, at.stored = text, false
	if !e.held.join(&at, !ended && (string(field.Key) == "Output" || string(field.Key) == "log" && isDockerPiece(text))) {
		return
	}
	for text := range bytes.SplitSeq(at.Text, []byte("\n")) {
		at.Text, _ = tidy(text, at.TooLong)
		e.found.add(&at)
		at.continued = true
	}
}

// isDockerPiece allows for the characters that are replaced where one was split.
func isDockerPiece(text []byte) bool {
	const length, slack = 16 << 10, 16
	return len(text) >= length && len(text) <= length+slack
}

// timeOf returns the time of a record: from a field that is named so, or else from any that holds nothing else.
func timeOf(fields jsonscan.Members) stamp.Stamp {
	for _, field := range fields {
		if isTimeKey(field.Key) {
			return stamp.Field(field.Value.Raw())
		}
	}
	for _, field := range fields {
		text := field.Value.Raw()
		if when, length := stamp.Prefix(text); length > 0 && length == len(text) {
			return when
		} else if when = stamp.Epoch(text); when.Kind != stamp.None && (len(field.Key) == 0 || isDigit(field.Key[0])) {
			return when
		}
	}
	return stamp.Stamp{}
}

func isTimeKey(key []byte) bool {
	switch string(key) {
	case "time", "Time", "_time", "timestamp", "Timestamp", "@timestamp", "ts", "ts_ms", "date", "Date", "__REALTIME_TIMESTAMP":
		return true
	}
	return false
}

// originOf returns the field that names the process which wrote the line.
func originOf(fields jsonscan.Members) []byte {
	for _, field := range fields {
		switch string(field.Key) {
		case "_PID", "process_id", "logStreamName", "@logStream", "container_name", "pod_name":
			return field.Value.Raw()
		}
	}
	return nil
}
