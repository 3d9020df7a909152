package logs_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs"
)

type object = map[string]any

// collected is when a collector saw the line with an index.
func collected(i int) time.Time { return time.UnixMilli(1797730073000 + int64(i)).UTC() }

func linesOf(text string) []string { return strings.Split(strings.TrimSuffix(text, "\n"), "\n") }

func marshal(value any, indent string) string {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetIndent("", indent)
	_ = encoder.Encode(value)
	return out.String()
}

// records exports each line, and gives the list of them to wrap. With no wrap, they stand one to a line.
func records(record func(at time.Time, line string) any, wrap func([]any) any, indent string) func(string) string {
	return func(text string) (out string) {
		var list []any
		for i, line := range linesOf(text) {
			list = append(list, record(collected(i), line))
			out += marshal(list[i], indent)
		}
		if wrap != nil {
			return marshal(wrap(list), indent)
		}
		return out
	}
}

func table(comma rune, header []string, row func(at time.Time, line string) []string) func(string) string {
	return func(text string) string {
		var out strings.Builder
		w := csv.NewWriter(&out)
		if w.Comma, w.UseCRLF = comma, true; header != nil {
			_ = w.Write(header)
		}
		for i, line := range linesOf(text) {
			_ = w.Write(row(collected(i), line))
		}
		w.Flush()
		return out.String()
	}
}

func stamped(layout string) func(string) string {
	return func(text string) (out string) {
		for i, line := range linesOf(text) {
			out += collected(i).Format(layout) + line + "\n"
		}
		return out
	}
}

func reversed(text string) string {
	lines := linesOf(text)
	slices.Reverse(lines)
	return strings.Join(lines, "\n") + "\n"
}

func chain(forms ...func(string) string) func(string) string {
	return func(text string) string {
		for _, form := range forms {
			text = form(text)
		}
		return text
	}
}

func throughSlog(text string) string {
	var out strings.Builder
	handler := slog.NewTextHandler(&out, nil)
	for i, line := range linesOf(text) {
		_ = handler.Handle(nil, slog.NewRecord(collected(i), slog.LevelInfo, line, 0)) //nolint:staticcheck // the handler takes no context
	}
	return out.String()
}

var (
	cloudWatch = func(at time.Time, line string) any {
		return object{"timestamp": at.UnixMilli(), "message": line, "ingestionTime": at.UnixMilli() + 900}
	}
	googleCloud = func(at time.Time, line string) any {
		record := object{"insertId": fmt.Sprint(at.UnixNano()), "resource": object{"type": "k8s_container"}, "timestamp": at, "textPayload": line}
		if strings.HasPrefix(line, `{"`) && json.Valid([]byte(line)) {
			delete(record, "textPayload")
			record["jsonPayload"] = json.RawMessage(line)
		}
		return record
	}
	timeAndLine = func(at time.Time, line string) []string { return []string{at.Format(time.RFC3339Nano), line} }
	bareList    = func(list []any) any { return list }
)

var exports = map[string]func(string) string{
	"pm2 with minutes": stamped("0|bot   | 2006-01-02 15:04 -07:00: "),
	"Heroku":           stamped("2006-01-02T15:04:05.000000-07:00 app[web]: "),
	"a name in a box":  prefixed("[worker-a] "),
	"foreman":          stamped("15:04:05 web  | "),
	"logcat":           stamped("01-02 15:04:05.000  812  830 I node: "),
	"aws logs tail":    stamped("2006-01-02T15:04:05.000000-07:00 ecs/bot/af "),
	"logcli":           stamped(`2006-01-02T15:04:05Z {app="bot", pod="a"} `),
	"tabs":             stamped("2006-01-02T15:04:05.000Z\tbot\t"),
	"ts":               stamped("Jan 02 15:04:05 "),
	"prefixed twice":   chain(prefixed("bot-a  | "), stamped("Jan _2 15:04:05 box compose[8]: ")),
	"Unix times": func(text string) (out string) {
		for i, line := range linesOf(text) {
			out += fmt.Sprintln(collected(i).UnixMilli(), line)
		}
		return out
	},
	"RFC 5424": prefixed("<30>1 2026-12-20T01:27:53Z box bot 8 - - "),
	"indented": prefixed("    "),
	"a block of HTML": func(text string) string {
		return "<pre><code>" + html.EscapeString(strings.TrimSpace(text)) + "</code></pre>"
	},
	"Docker in CloudWatch": chain(eachLine(dockerJSON), records(cloudWatch, bareList, " ")),
	"slog under a prefix":  chain(throughSlog, prefixed("bot-a  | ")),
	"line comments":        prefixed("// "),
	"hash comments":        prefixed("# "),
	"block comment":        prefixed(" * "),
	"HTML":                 html.EscapeString,
	"HTML twice":           chain(html.EscapeString, html.EscapeString),
	"CloudWatch":           records(cloudWatch, func(list []any) any { return object{"events": list, "nextForwardToken": "f/1"} }, "    "),
	"CloudWatch, lines":    records(cloudWatch, nil, ""),
	"CloudWatch, prefix":   chain(prefixed("bot-a  | "), records(cloudWatch, bareList, "")),
	"Logs Insights": records(func(at time.Time, line string) any {
		return []object{{"field": "@timestamp", "value": at.Format("2006-01-02 15:04:05.000")}, {"field": "@message", "value": line}}
	}, func(list []any) any { return object{"results": list} }, " "),
	"Google Cloud":        records(googleCloud, bareList, "  "),
	"Google Cloud, lines": records(googleCloud, nil, ""),
	"Loki": records(func(at time.Time, line string) any { return []string{fmt.Sprint(at.UnixNano()), line} }, func(list []any) any {
		return object{"status": "success", "data": object{"result": []object{{"stream": object{"app": "bot"}, "values": list}}}}
	}, ""),
	"Grafana": records(func(at time.Time, line string) any {
		return object{"line": line, "timestamp": fmt.Sprint(at.UnixNano()), "fields": object{"app": "bot"}}
	}, bareList, "\t"),
	"Elasticsearch": records(func(at time.Time, line string) any {
		return object{"_id": "a", "_source": object{"@timestamp": at, "level": "info", "message": line}}
	}, func(list []any) any { return object{"hits": object{"hits": list}} }, "  "),
	"Fluent Bit": records(func(at time.Time, line string) any {
		return object{"date": float64(at.UnixMilli()) / 1000, "log": line, "source": "stdout"}
	}, nil, ""),
	"pm2 --json": records(func(at time.Time, line string) any {
		return object{"message": line + "\n", "timestamp": at, "type": "out", "process_id": 0, "app_name": "bot"}
	}, nil, ""),
	"any name":             records(func(_ time.Time, line string) any { return object{"host": "a", "zeile": line} }, nil, "  "),
	"one field":            func(text string) string { return marshal(object{"title": "It fails", "output": text}, "") },
	"slog":                 throughSlog,
	"CSV":                  table(',', []string{"timestamp", "message"}, timeAndLine),
	"CSV with ;":           table(';', []string{"Date", "Content"}, timeAndLine),
	"TSV":                  table('\t', []string{"@timestamp", "@message"}, timeAndLine),
	"CSV under a title":    chain(table(',', []string{"time", "line"}, timeAndLine), func(text string) string { return "Logs of bot\n\n" + text }),
	"CSV with a blank row": chain(table(',', []string{"time", "line"}, timeAndLine), func(text string) string { return strings.Replace(text, "\r\n", "\r\n   \r\n", 1) }),
	"CSV with no header":   table(',', nil, timeAndLine),
	"every line twice":     eachLine(func(line string) string { return line + line }),
	"appended to itself":   func(text string) string { return text + text + text },
	"journalctl -r":        chain(stamped("Jan 02 15:04:05.000 box bot[8]: "), reversed),
	"CSV, newest first":    chain(table(',', nil, timeAndLine), reversed, func(text string) string { return "timestamp,message\n" + text }),
	"Google Cloud, newest first": records(googleCloud, func(list []any) any {
		slices.Reverse(list)
		return list
	}, "  "),
}

func TestExportsGiveTheCleanResult(t *testing.T) {
	for file, text := range damageable(t) {
		clean := read(t, text)
		for name, form := range exports {
			got := read(t, form(text))
			if got.detail() != clean.detail() {
				t.Errorf("%s as %s gives %s %q, notes %.200v", file, name, got.input.Format, got.outline(), got.notes)
			}
		}
	}
}

func TestLargeLogIsReadAsItsSampleWas(t *testing.T) {
	filler := strings.Repeat("01:27:53.000 [Client DEBUG] Waiting\n", 2000)
	text := filler + receivedHead + offer + "\n" + sentHead + ack + "\n"
	for _, name := range []string{"HTML", "CSV", "Heroku", "Loki"} {
		form := exports[name]
		if name == "HTML" {
			form = chain(func(text string) string { return receivedHead + success + "\n" + text }, form)
		}
		includes(t, read(t, form(text)).outline(), "<offer >ack")
	}
	equal(t, "a paste at the end", read(t, filler+"```\n"+exports["CSV"](receivedHead+offer)).outline(), "<offer")
}

func TestNewestFirst(t *testing.T) {
	for file, text := range damageable(t) {
		if file != "zapo.txt" { // it has no times
			equal(t, file, read(t, reversed(text)).detail(), read(t, text).detail())
		}
	}
	// A viewer keeps the lines of a record in their order.
	text := damageable(t)["IndentXML"]
	whole := strings.Split(strings.ReplaceAll(strings.TrimSpace(text), "\n0", "\n\x000")+"\n", "\x00")
	slices.Reverse(whole)
	equal(t, "by record", read(t, strings.Join(whole, "")).outline(), read(t, text).outline())
}

func TestOverlappingExports(t *testing.T) {
	for _, file := range []string{"whatsmeow.txt", "rust.txt", "baileys.jsonl"} {
		lines := linesOf(sample(t, file))
		text := strings.Join(slices.Concat(lines[:2*len(lines)/3], lines[len(lines)/3:]), "\n")
		equal(t, file, read(t, text).outline(), read(t, sample(t, file)).outline())
	}
}

func TestStanzaSentAgainIsNoRepeat(t *testing.T) {
	r := read(t, receivedHead+offer+"\n"+sentHead+ack+"\n"+sentHead+ack+"\n01:27:55.200 [Client/Send DEBUG] "+ack)
	equal(t, "outline", r.outline(), "<offer >ack >ack")
}

func TestLearnedPrefixTellsClientsApart(t *testing.T) {
	for layout, want := range map[string]int{"[%[1]s] ": 2, "%[1]s/bot: ": 2, "[req-%[2]d] ": 1} {
		var text strings.Builder
		for i, line := range linesOf(sample(t, "whatsmeow.txt")) {
			fmt.Fprintf(&text, layout+"%[3]s\n", []string{"alice", "bob"}[i%2], i, line)
		}
		clients := map[string]bool{}
		for _, ev := range read(t, text.String()).of(event.Stanza) {
			clients[ev.Conn.Client] = true
		}
		equal(t, layout, len(clients), want)
	}
}

func TestOverlongExportOnOneLineIsNotedOnce(t *testing.T) {
	item := fmt.Sprintf(`{"message":%q},`, "01:27:53.000 [Client/Recv DEBUG] "+offer)
	r := read(t, "["+item+strings.Repeat(`{"message":"01:27:53.000 [Client DEBUG] `+strings.Repeat("x", 1<<16)+`"},`, 65)+item+"]")
	equal(t, "outline", r.outline(), "<offer")
	equal(t, "notes", r.noted(event.Damage), "client.log: line 1: the line is longer than the limit of 4 MiB; the rest of it is skipped")
}

func TestUnreadLogIsNotCalledBlank(t *testing.T) {
	source := logs.Open("client.log", iotest.ErrReader(io.ErrClosedPipe), logs.Options{}, new(result))
	if _, err := source.Next(); !errors.Is(err, io.ErrClosedPipe) || source.Describe().Holds != nil {
		t.Errorf("%v, and it holds %q", err, source.Describe().Holds)
	}
}
