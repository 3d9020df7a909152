package logs

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
	"github.com/calltrace/calltrace/decode/internal/wabinary"
)

var wacrg = &format{
	name:    "wacrg corpus record",
	dialect: stanzatext.Plain,
	blind:   event.NoFlow | event.NoOwnAcks | event.NoServerAcks,
}

// maxCorpusRecord bounds what is given to the YAML parser, which needs many times its size.
const maxCorpusRecord = 256 << 10

// readCorpusRecord reads a YAML record of the wacrg corpus, which holds one stanza in raw.body.
func readCorpusRecord(s *source, l *line) bool {
	if s.format != nil && s.format != wacrg || s.finder.structure.depth > 0 {
		return false
	}
	switch string(yamlKey(l.Text)) {
	case "id", "title", "status", "source", "stanza_tag", "direction", "confidence", "raw", "decoded":
		p := &corpusRecord{first: l.Number}
		p.add(s, l)
		s.open(l, p)
		return true
	}
	return false
}

// yamlKey returns the top-level key that a line begins with, or nil.
func yamlKey(text []byte) []byte {
	rest := bytes.TrimLeft(text, "abcdefghijklmnopqrstuvwxyz_")
	if len(rest) == len(text) || (string(rest) != ":" && !hasPrefix(rest, ": ")) {
		return nil
	}
	return text[:len(text)-len(rest)]
}

type corpusRecord struct {
	first, body int // line numbers
	text        []byte
	hasRaw      bool
}

func (p *corpusRecord) add(_ *source, l *line) verdict {
	key := yamlKey(l.Text)
	switch {
	case string(l.Text) == "---", hasPrefix(l.Text, "```"), len(p.text) > maxCorpusRecord:
		return last
	case key == nil && len(l.Text) > 0 && l.Text[0] != ' ' && !hasPrefix(l.Text, "- "):
		return foreign
	case !p.hasRaw && opensEnvelope(bytes.TrimSpace(l.Text)) && !contains(p.text, "\ndecoded:"):
		return foreign // prose that looked like a key, and then plain XML
	}
	p.hasRaw = p.hasRaw || string(key) == "raw"
	if field := bytes.TrimSpace(l.Text); p.hasRaw && p.body == 0 && hasPrefix(field, "body:") {
		if p.body = l.Number; hasPrefix(field, "body: |") || hasPrefix(field, "body: >") {
			p.body++
		}
	}
	p.text = append(append(p.text, bytes.ToValidUTF8(l.Text, []byte("\ufffd"))...), '\n')
	return taken
}

func (p *corpusRecord) close(s *source) {
	if !p.hasRaw {
		return
	}
	var document struct {
		Direction string
		Raw       struct{ Format, Body string }
	}
	r := record{client: s.client(wacrg, nil, nil, p.first), line: max(p.first, p.body), dir: undirected}
	if len(p.text) > maxCorpusRecord {
		s.unreadable(r, "the record is longer than the limit of 256 KiB")
		return
	}
	// A last line that is cut short need not spoil what is before it.
	allButLast := p.text[:bytes.LastIndexByte(p.text[:len(p.text)-1], '\n')+1]
	if yaml.Unmarshal(p.text, &document) != nil && yaml.Unmarshal(allButLast, &document) != nil {
		s.unreadable(r, "the record is not valid YAML")
		return
	}
	switch document.Direction {
	case "outgoing":
		r.dir = event.Sent
	case "incoming":
		r.dir = event.Received
	}
	node, why := corpusStanza(document.Raw.Format, document.Raw.Body)
	if node == nil {
		s.unreadable(r, why)
		return
	}
	s.node(r, node)
}

// corpusStanza reads raw.body, or says why it cannot.
func corpusStanza(encoding, body string) (node *event.Node, why string) {
	data := []byte(body)
	var err error
	switch packed := strings.Join(strings.Fields(body), ""); encoding {
	case "json":
		return wholeNode(bytes.TrimSpace(data)), "its JSON is not a node with a tag, attrs and content"
	case "hex":
		data, err = hex.DecodeString(packed)
	case "base64":
		data, err = base64.StdEncoding.DecodeString(packed)
	}
	if err != nil {
		return nil, "its body is not " + encoding
	}
	if wabinary.Begins(data) {
		node, err = new(wabinary.Decoder).Decode(data, func(string) bool { return true })
	} else {
		node, _, err = stanzatext.Parse(data, wacrg.dialect)
	}
	if err != nil {
		return nil, err.Error()
	}
	return node, ""
}
