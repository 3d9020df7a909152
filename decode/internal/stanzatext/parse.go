package stanzatext

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// Limits on one stanza. Real ones are 6 levels deep, with some hundred elements in some 30 kB.
const (
	maxSize     = 16 << 20
	maxDepth    = 64
	maxElements = 1 << 16
	maxAttrs    = 256
	// maxReadings bounds how many of the quotes in a display name are tried as its end.
	maxReadings = 16
)

// Errors never quote the text, which may hold a secret.
var (
	errNoStanza  = errors.New("no stanza begins here")
	errTag       = errors.New("a tag is malformed")
	errMismatch  = errors.New("a closing tag does not match its opening tag")
	errStrayText = errors.New("there is text between its elements")
	errSize      = fmt.Errorf("it is longer than the limit of %d MiB", maxSize>>20)
	errDepth     = fmt.Errorf("it is nested deeper than the limit of %d levels", maxDepth)
	errElements  = fmt.Errorf("it has more than the limit of %d elements", maxElements)
	errAttrs     = fmt.Errorf("an element has more than the limit of %d attributes", maxAttrs)

	// errEnd unwinds the parser when the text runs out.
	errEnd = errors.New("end of text")
)

// Parse reads the stanza that text begins with, after any white space and comments, and returns it
// with the number of bytes that it took. The node shares no memory with text.
//
// Text that ends inside the stanza is not an error: the result is the partial tree, with Cut set on
// each open node, and so always on the root. A node below the root is also Cut when an ellipsis
// stands for some of its attributes or children.
func Parse(text []byte, d Dialect) (node *event.Node, consumed int, err error) {
	if len(text) > maxSize {
		node, consumed, err = Parse(text[:maxSize], d)
		if err == nil && node.Cut {
			return nil, 0, errSize
		}
		return node, consumed, err
	}
	first := parser{text: text, dialect: d}
	node, err = first.stanza()
	if !first.sawName || first.convincing(node, err) {
		return node, first.pos, err
	}
	// An unescaped display name can look like the end of its own value. Try its later quotes.
	for skip := 1; skip < maxReadings; skip++ {
		next := parser{text: text, dialect: d, skipQuotes: skip}
		if other, otherErr := next.stanza(); next.convincing(other, otherErr) && len(other.Children) > 0 {
			return other, next.pos, nil
		}
	}
	return node, first.pos, err
}

// Salvage reads only the envelope of a stanza and the opening tag of its first child, and marks both
// as cut. It is for text that has lost lines or is malformed further on, where what seems to be a
// child of one element may be another's. It returns nil if even that much is malformed.
func Salvage(text []byte, d Dialect) *event.Node {
	p := parser{text: text, dialect: d, salvaging: true}
	node, _ := p.stanza()
	if node != nil && node.Cut && len(node.Children) > 0 {
		node.Children = node.Children[:1]
		node.Children[0].Cut = true
	}
	return node
}

// Tag returns the name of the element that text begins with, or nil. It parses nothing else.
func Tag(text []byte) []byte {
	if !opensElement(text) {
		return nil
	}
	return text[1 : 1+nameLength(text[1:])]
}

type parser struct {
	text     []byte
	pos      int
	dialect  Dialect
	elements int
	// salvaging stops at the first element below the root that is not empty.
	salvaging bool
	// sawOmission is true once an ellipsis has stood between printed elements.
	sawOmission bool

	skipQuotes int  // how many plausible ends of the display name to pass over
	sawName    bool // the root has a display name
	sawQuote   bool // a quote stood between elements, as the rest of a misread name would
}

// convincing reports whether a reading accounts for all of a stanza that has a display name.
func (p *parser) convincing(node *event.Node, err error) bool {
	if err != nil || node.Cut || node.Data != nil || p.sawQuote {
		return false
	}
	for i, attr := range node.Attrs {
		for _, earlier := range node.Attrs[:i] {
			if earlier.Name == attr.Name {
				return false
			}
		}
	}
	// Unless another stanza follows at once, the rest of the line must not close this one again.
	rest := p.rest()
	if p.dialect.Typed && opensElement(bytes.TrimLeft(rest, " \t")) {
		return true
	}
	line, _, _ := bytes.Cut(rest, []byte("\n"))
	return !bytes.Contains(line, []byte("</"+node.Tag+">"))
}

func (p *parser) stanza() (*event.Node, error) {
	for p.skipSpace(); p.has("<!--") || p.has("<?"); p.skipSpace() {
		if _, err := p.comment(); err != nil {
			return nil, errNoStanza
		}
	}
	if !opensElement(p.rest()) && string(p.rest()) != "<" {
		return nil, errNoStanza
	}
	root := &event.Node{}
	switch err := p.element(root, 1); {
	case err == nil:
		root.Cut = root.Cut && !p.dialect.Typed && !p.sawOmission // an ellipsis does not leave it open
	case errors.Is(err, errEnd):
		p.pos = len(p.text)
	default:
		return nil, err
	}
	return root, nil
}

func (p *parser) element(node *event.Node, depth int) error {
	if depth > maxDepth {
		return errDepth
	}
	if p.elements++; p.elements > maxElements {
		return errElements
	}
	empty, err := p.openingTag(node, depth == 1)
	switch {
	case err != nil, empty:
	case p.salvaging && depth > 1:
		err = errEnd
	default:
		err = p.body(node, depth)
	}
	if err != nil {
		node.Cut = true
		// Part of the content is not the content. Where none was seen and none is due, none is claimed.
		if node.Data = nil; len(node.Children) == 0 && (node.Size != 0 || natureOf(node.Tag) != unknownNature) {
			node.Size = event.SizeUnknown
		}
	}
	return err
}

// body reads children or content, and the closing tag.
func (p *parser) body(node *event.Node, depth int) error {
	for {
		start := p.pos
		p.skipSpace()
		rest := p.rest()
		var err error
		switch {
		case len(rest) < len("<!--") && string(rest) == "<!--"[:len(rest)]:
			return errEnd
		case p.has("</"):
			// No printer spreads an empty element over two lines: its content was filtered out.
			if !p.dialect.Typed && len(node.Children) == 0 && node.Size == 0 && bytes.Count(p.text[start:p.pos], []byte("\n")) == 1 {
				if node.Cut = true; natureOf(node.Tag) != unknownNature {
					node.Size = event.SizeUnknown
				}
			}
			return p.closingTag(node.Tag)
		case p.has("<!--"):
			err = p.sizeComment(node)
		case p.has("<![CDATA[") && p.dialect.Escaped:
			err = p.characterData(node)
		case opensElement(rest):
			err = p.child(node, depth)
		case p.dialect.Typed:
			p.typedText(node)
		case natureOf(node.Tag) == unknownNature && p.omission():
			node.Cut = true
		case len(node.Children) > 0:
			return errStrayText
		default:
			p.pos = start
			err = p.rawText(node)
		}
		if err != nil {
			return err
		}
	}
}

func (p *parser) child(parent *event.Node, depth int) error {
	if 1+len(Tag(p.rest())) == len(p.rest()) {
		return errEnd // half a name would read as an unknown element
	}
	child := &event.Node{}
	parent.Children = append(parent.Children, child)
	parent.Data, parent.Size = nil, 0
	return p.element(child, depth+1)
}

func (p *parser) closingTag(tag string) error {
	p.pos += len("</")
	name := p.name()
	p.skipSpace()
	switch {
	case p.pos == len(p.text):
		return errEnd
	case string(name) != tag || !p.has(">"):
		return errMismatch
	}
	p.pos++
	return nil
}

// comment passes over a comment or an XML declaration and returns what is inside.
func (p *parser) comment() ([]byte, error) {
	opener, closer := "<!--", "-->"
	if p.has("<?") {
		opener, closer = "<?", "?>"
	}
	return p.between(opener, closer)
}

func (p *parser) between(opener, closer string) ([]byte, error) {
	inside, _, found := bytes.Cut(p.rest()[len(opener):], []byte(closer))
	if !found {
		return nil, errEnd
	}
	p.pos += len(opener) + len(inside) + len(closer)
	return inside, nil
}

func (p *parser) rest() []byte { return p.text[p.pos:] }

func (p *parser) has(prefix string) bool { return hasPrefix(p.rest(), prefix) }

func (p *parser) skipSpace() { p.pos += spaceLength(p.rest()) }

func (p *parser) name() []byte {
	name := p.rest()[:nameLength(p.rest())]
	p.pos += len(name)
	return name
}

func hasPrefix(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && string(text[:len(prefix)]) == prefix
}

func opensElement(text []byte) bool { return len(text) > 1 && text[0] == '<' && isLetter(text[1]) }

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' || c == '_' }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\t' || c == '\r' }

// inName marks the bytes that a tag or an attribute's name can hold.
var inName = func() (table [256]bool) {
	for c := range byte(128) {
		table[c] = isLetter(c) || isDigit(c) || c == '-' || c == ':'
	}
	return table
}()

func nameLength(text []byte) int {
	for i, c := range text {
		if !inName[c] {
			return i
		}
	}
	return len(text)
}

// spaceLength counts no-break spaces too, which a paste from a web page is indented with.
func spaceLength(text []byte) int {
	const noBreakSpace = "\u00a0"
	for i := 0; i < len(text); {
		switch {
		case '!' <= text[i] && text[i] <= '~':
			return i
		case isSpace(text[i]):
			i++
		case hasPrefix(text[i:], noBreakSpace):
			i += len(noBreakSpace)
		default:
			return i
		}
	}
	return len(text)
}
