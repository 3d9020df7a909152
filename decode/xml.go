package decode

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/beevik/etree"
)

// XML prints a stanza for a person to read. It holds no secret: content is shown only for the few
// tags known to carry none, and is otherwise replaced by its length.
func XML(stanza *Node) string {
	doc := etree.NewDocument()
	addElement(&doc.Element, stanza)
	doc.IndentWithSettings(&etree.IndentSettings{Spaces: 2, SuppressTrailingWhitespace: true})
	// Writing to a string cannot fail.
	text, _ := doc.WriteToString()
	return text
}

func addElement(parent *etree.Element, n *Node) {
	element := parent.CreateElement(xmlName(n.Tag))
	for _, attr := range n.Attrs {
		value := attr.Value
		if secretAttr(attr.Name) {
			value = "(withheld)"
		}
		element.CreateAttr(xmlName(attr.Name), value)
	}
	for _, child := range n.Children {
		addElement(element, child)
	}
	if text := content(n); text != "" {
		element.SetText(text)
	}
	if n.Implied {
		element.CreateComment(" the source does not show this element in full ")
	} else if n.Cut && (len(n.Children) == 0 || !n.Children[len(n.Children)-1].Cut) {
		element.CreateComment(" the source is cut off here ")
	}
}

// secretAttr recognises a call link's token and its like. token_id is only an index, and rekey a flag.
func secretAttr(name string) bool {
	return strings.HasSuffix(name, "token") || strings.HasSuffix(name, "key") && name != "rekey" || strings.HasSuffix(name, "secret")
}

func content(n *Node) string {
	const longestCapability = 32
	switch {
	case n.Size == 0:
		return ""
	case n.Size < 0:
		return "(not shown)"
	case n.Data == nil:
	case n.Tag == "te" || n.Tag == "te2" || n.Tag == "rte":
		if address := Address(n); address.IsValid() {
			return address.String()
		}
	case n.Tag == "capability" && len(n.Data) <= longestCapability:
		return hex.EncodeToString(n.Data)
	case n.Tag == "warp_mi_tag_len" && len(n.Data) <= 2 && strings.Trim(string(n.Data), "0123456789") == "":
		return string(n.Data)
	}
	return fmt.Sprintf("(%d bytes)", n.Size)
}

// xmlName keeps a tag from the wire from breaking the document around it.
func xmlName(name string) string {
	safe := strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' || r == '-' || r == '.' {
			return r
		}
		return '_'
	}, name)
	switch {
	case name == "stream:error":
		return name
	case safe == "" || safe[0] <= '9':
		return "_" + safe
	}
	return safe
}
