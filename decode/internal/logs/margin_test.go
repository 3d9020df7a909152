package logs_test

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.mau.fi/whatsmeow/binary"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
	"github.com/calltrace/calltrace/decode/internal/textfile"
)

var widths = []int{40, 61, 80, 120, 160, 250, 1000}

func withoutColour(text string) string { return string(textfile.StripColour([]byte(text))) }

// fold wraps as fold -w does, or fold -s. A terminal also drops colour, and the spaces that end a row.
func fold(width int, atSpaces, terminal bool) func(string) string {
	return eachLine(func(line string) string {
		var rows strings.Builder
		if line = strings.TrimSuffix(line, "\n"); terminal {
			line = withoutColour(line)
		}
		for {
			end := min(width, len(line))
			if space := strings.LastIndexByte(line[:end], ' '); atSpaces && space >= 0 && end < len(line) {
				end = space + 1
			}
			row := line[:end]
			if terminal {
				row = strings.TrimRight(row, " ")
			}
			rows.WriteString(row + "\n")
			if line = line[end:]; line == "" {
				return rows.String()
			}
		}
	})
}

func clip(width int) func(string) string {
	return eachLine(func(line string) string {
		line = strings.TrimSuffix(line, "\n")
		return line[:min(width, len(line))] + "\n"
	})
}

func grep(pattern string, keep bool) func(string) string {
	matches := regexp.MustCompile(pattern).MatchString
	return eachLine(func(line string) string {
		if matches(line) != keep {
			return ""
		}
		return line
	})
}

// damageable returns the samples, and one that whatsmeow's own printer indents.
func damageable(t *testing.T) map[string]string {
	texts := map[string]string{}
	for _, s := range samples {
		if s.file != "wacrg.yaml" {
			texts[s.file] = sample(t, s.file)
		}
	}
	var convert func(n *event.Node) binary.Node
	convert = func(n *event.Node) binary.Node {
		node := binary.Node{Tag: n.Tag, Attrs: binary.Attrs{}}
		for _, attr := range n.Attrs {
			node.Attrs[attr.Name] = attr.Value
		}
		var children []binary.Node
		for _, child := range n.Children {
			children = append(children, convert(child))
		}
		if children != nil {
			node.Content = children
		} else if n.Data != nil {
			node.Content = n.Data
		}
		return node
	}
	binary.IndentXML = true
	defer func() { binary.IndentXML = false }()
	for _, ev := range read(t, texts["baileys.jsonl"]).of(event.Stanza) {
		node := convert(ev.Node)
		texts["IndentXML"] += fmt.Sprintf("%s [Client/%s DEBUG] %s\n", ev.Time.Format("15:04:05.000"), [...]string{"Send", "Recv"}[ev.Dir], node.XMLString())
	}
	return texts
}

// partOf reports whether all that got claims is true of whole.
func partOf(got, whole *event.Node) bool {
	if got.Tag != whole.Tag || slices.ContainsFunc(got.Attrs, func(a event.Attr) bool { return !slices.Contains(whole.Attrs, a) }) {
		return false
	}
	if got.Data != nil && !bytes.Equal(got.Data, whole.Data) || got.Size > 0 && got.Size != whole.Size || got.Size < 0 && whole.Size == 0 {
		return false
	}
	if !got.Cut && (len(got.Attrs) != len(whole.Attrs) || len(got.Children) != len(whole.Children) || got.Size == 0 && whole.Size != 0) {
		return false
	}
	if len(got.Children) > len(whole.Children) {
		return false
	}
	for i, child := range got.Children {
		if !partOf(child, whole.Children[i]) {
			return false
		}
	}
	return true
}

// checkNothingInvented also wants a gap, in the right direction, for each stanza that is lost.
func checkNothingInvented(t *testing.T, name string, got, clean *result, wantGaps bool) {
	t.Helper()
	var missing, gaps [2]int
	for _, ev := range clean.of(event.Stanza) {
		missing[ev.Dir]++
	}
	for _, ev := range got.of(event.Gap) {
		gaps[ev.Dir]++
	}
	for _, ev := range got.of(event.Stanza) {
		missing[ev.Dir]--
		if !slices.ContainsFunc(clean.of(event.Stanza), func(whole event.Event) bool { return whole.Dir == ev.Dir && partOf(ev.Node, whole.Node) }) {
			t.Errorf("%s: the %v <%s> of line %d is not in the clean log: %.300s", name, ev.Dir, ev.Node.Tag, ev.At.Line, (&result{events: []event.Event{ev}}).detail())
		}
	}
	for dir := range missing {
		if wantGaps && len(got.of(event.Stanza)) > 0 && missing[dir] > gaps[dir] {
			t.Errorf("%s: %d %v stanzas are lost, with %d gaps", name, missing[dir], event.Direction(dir), gaps[dir])
		}
	}
}

func TestWrappedLogsAreRejoined(t *testing.T) {
	for file, text := range damageable(t) {
		clean := read(t, text)
		for _, width := range widths {
			for name, form := range map[string]func(string) string{
				"fold": fold(width, false, false), "fold -s": fold(width, true, false),
				"a terminal": fold(width, false, true), "an editor": fold(width, true, true),
				"a quote": func(text string) string { return "It fails:\n\n" + prefixed("> ")(fold(width, false, false)(text)) },
			} {
				got, name := read(t, form(text)), fmt.Sprintf("%s by %s at %d", file, name, width)
				checkNothingInvented(t, name, got, clean, true)
				if got.outline() != clean.outline() {
					t.Errorf("%s gives %q", name, got.outline())
				}
			}
		}
	}
}

func TestLinesOfOneLengthAreNotJoined(t *testing.T) {
	var text, want string
	for i, id := range strings.Fields("f3a1b2c4d5e6 9be0aa17c2d4 c07d5e21ab9f 7aa4f0e9b1cd e5e5d1c0ffab") {
		text += fmt.Sprintf(`%s {"level":10,"pid":1,"xml":"<ack id='%d' to='2@lid' class='call'/>","msg":"xml send"}`+"\n", id, i)
		want += ">ack "
	}
	equal(t, "outline", read(t, text).outline(), strings.TrimSpace(want))
}

func TestCutLinesInventNothing(t *testing.T) {
	for file, text := range damageable(t) {
		clean := read(t, text)
		for width := 30; width < 700; width += 2 + width/40 {
			checkNothingInvented(t, fmt.Sprintf("%s cut at %d", file, width), read(t, clip(width)(text)), clean, true)
		}
	}
}

func TestRecordsThatLostLinesInventNothing(t *testing.T) {
	for file, text := range damageable(t) {
		clean := read(t, text)
		for _, pattern := range []string{"call", "(?i)recv|call", "<call", "call-id", "call|offer", "xml", "node transport|call", "<"} {
			checkNothingInvented(t, file+" through grep "+pattern, read(t, grep(pattern, true)(text)), clean, false)
		}
		for _, pattern := range []string{"</offer", "<relay ", "<offer", "TRACE|transport"} {
			checkNothingInvented(t, file+" through grep -v "+pattern, read(t, grep(pattern, false)(text)), clean, false)
		}
	}
}

func TestFieldsWithoutTheirHeadingsAreRead(t *testing.T) {
	text := withoutColour(sample(t, "baileys-pretty.txt"))
	equal(t, "outline", read(t, grep("xml:", true)(text)).outline(), read(t, text).outline())
}

func TestStanzaUnderAnothersHeading(t *testing.T) {
	r := read(t, "[01:27:53.250] TRACE (12): recv xml\n    xml: \"<ack id='9' to='2@lid' class='call'/>\"\n")
	equal(t, "outline", r.outline(), "gap< >ack")
}

func TestMalformedStanzaKeepsItsStart(t *testing.T) {
	text := strings.Replace(offer, "/>", "><audio ??><net/></offer>", 1)
	r := read(t, receivedHead+text)
	equal(t, "outline", r.outline(), "<offer")
	includes(t, r.noted(event.Damage), "only the start of the <call> stanza can be read, as a tag is malformed")
	action := stanzatext.Salvage([]byte(text), stanzatext.Plain).Child("offer")
	equal(t, "action", fmt.Sprint(action.Cut, action.Children, action.Attr("call-id")), "true []C")
}
