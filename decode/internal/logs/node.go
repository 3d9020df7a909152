package logs

import (
	"encoding/base64"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/literal"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

// nodeOf converts a node as a library holds it: a tag, attributes and content, under any of their
// usual names. It returns nil for any other value.
func nodeOf(v *literal.Value) *event.Node {
	tag, attrs := v.Get("tag", "description"), v.Get("attrs", "attributes")
	content := v.Get("content", "children")
	if isTriple(v) {
		tag, attrs, content = v.Items[0], v.Items[1], v.Items[2]
	}
	if tag.String() == "" || attrs == nil && content == nil && len(v.Items) > 1 {
		return nil
	}
	node := &event.Node{Tag: tag.String(), Cut: v.Cut || isElided(attrs) || isElided(content)}
	if attrs != nil && !isElided(attrs) {
		for _, attr := range attrs.Items {
			if value := attrValue(attr); attr.Key != "" && (value != "" || attr.Quoted && !attr.Cut) {
				node.Attrs = append(node.Attrs, stanzatext.Attr(attr.Key, value))
			} else if !attr.IsNull() {
				node.Cut = true
			}
		}
	}
	node.Cut = node.Cut || attrs != nil && attrs.Cut
	if !isElided(content) {
		setContent(node, content, tag.Key == "Tag")
	}
	return node
}

// isTriple recognises [tag, attributes, content], as older libraries have it.
func isTriple(v *literal.Value) bool {
	return v != nil && len(v.Items) == 3 && v.Items[0].Key == "" && v.Items[0].Quoted &&
		(v.Items[1].IsNull() || v.Items[1].IsGroup && (len(v.Items[1].Items) == 0 || v.Items[1].Items[0].Key != ""))
}

// isSourceCode recognises a node that a program builds, by a variable where a value would be quoted.
func isSourceCode(v *literal.Value) bool {
	attrs := v.Get("attrs")
	if tag := v.Get("tag"); tag != nil && tag.Quoted && attrs != nil && !isElided(attrs) && slices.ContainsFunc(attrs.Items, isExpression) {
		return true
	}
	return slices.ContainsFunc(v.Items, isSourceCode)
}

func isExpression(v *literal.Value) bool {
	isName := !v.Quoted && !v.IsNull() && v.Text != "" && isLetter(rune(v.Text[0])) && v.Text != "true" && v.Text != "false"
	return isName && !strings.Contains(v.Text, "@") && (!v.IsGroup || attrValue(v) == "")
}

// isElided recognises the [Object] and [Array] that console.log prints below its depth.
func isElided(v *literal.Value) bool {
	return v != nil && v.IsGroup && v.Text == "" && len(v.Items) == 1 && !v.Items[0].Quoted &&
		(v.Items[0].Text == "Object" || v.Items[0].Text == "Array")
}

func hasElision(v *literal.Value) bool {
	return isElided(v) || slices.ContainsFunc(v.Items, hasElision)
}

// refusalOf returns the error ack that a program has logged only the attributes of, or only the code.
func refusalOf(v *literal.Value, context string) *event.Node {
	code := v.Get("error").String()
	if len(code) != len("463") || sizeOf(code, 0) < 0 {
		return nil
	}
	kind := v.Get("type").String()
	if class := v.Get("class").String(); class == "" && strings.Contains(context, "offer ack") {
		kind = "offer"
	} else if class != "call" {
		return nil
	}
	ack := &event.Node{Tag: "ack", Cut: true, Implied: true}
	addAttr(ack, "class", "call")
	addAttr(ack, "type", kind)
	addAttr(ack, "error", code)
	addAttr(ack, "id", v.Get("id").String())
	addAttr(ack, "from", attrValue(v.Get("from")))
	return ack
}

// attrValue also reads a JID that is printed as a structure.
func attrValue(v *literal.Value) string {
	server := v.Get("server").String()
	if server == "" {
		return v.String()
	}
	user := v.Get("user").String()
	if device, err := strconv.ParseUint(v.Get("device").String(), 0, 16); err == nil {
		user += ":" + strconv.FormatUint(device, 10)
	}
	// Rust names the server by a constant.
	if server = strings.ToLower(server); server == "pn" {
		server = "s.whatsapp.net"
	}
	return user + "@" + server
}

// setContent takes children, text or bytes. Go's JSON has bytes in base64.
func setContent(node *event.Node, content *literal.Value, fromGo bool) {
	// Some(Nodes([…])) and the like only name the type.
	for content != nil && content.IsGroup && content.Text != "" && len(content.Items) == 1 && content.Items[0].Key == "" &&
		(content.Items[0].Quoted || content.Items[0].IsGroup && content.Items[0].Get("tag") == nil) {
		content = content.Items[0]
	}
	switch {
	case content.IsNull():
	case content.Quoted && !content.Cut:
		node.Data, node.Size = stanzatext.Content(node.Tag, content.Text, fromGo)
	case content.IsGroup && (len(content.Items) == 0 || content.Items[0].Key == "" && content.Items[0].IsGroup):
		for _, item := range content.Items {
			child := nodeOf(item)
			if child == nil {
				node.Cut = true // and what follows may be out of place
				return
			}
			node.Children = append(node.Children, child)
		}
		node.Cut = node.Cut || content.Cut
	default:
		node.Data, node.Size = bytesOf(content)
	}
}

// bytesOf reads bytes in any of the ways that they are printed. Those that are shortened give at most a size.
func bytesOf(v *literal.Value) (data []byte, size int) {
	if dump, isDump := strings.CutPrefix(v.Text, "<Buffer"); isDump {
		shown, more, _ := strings.Cut(strings.TrimSuffix(dump, ">"), "...")
		data, err := hex.DecodeString(strings.ReplaceAll(shown, " ", ""))
		if err != nil || !strings.HasSuffix(dump, ">") {
			return nil, event.SizeUnknown
		} else if more == "" {
			return data, len(data)
		}
		number, _, _ := strings.Cut(strings.TrimSpace(more), " ")
		return nil, sizeOf(number, len(data))
	}
	if inner := v.Get("$binary", "data"); inner != nil && inner.IsGroup {
		return bytesOf(inner)
	}
	var err error
	switch encoded := v.Get("base64", "data"); {
	case v.Cut || !v.IsGroup:
		return nil, event.SizeUnknown
	case encoded != nil:
		data, err = base64.StdEncoding.DecodeString(encoded.String())
	case v.Get("hex") != nil:
		data, err = hex.DecodeString(v.Get("hex").String())
	default:
		data, err = numbersOf(v)
	}
	if err != nil {
		data = nil
	}
	if size = max(sizeOf(v.Get("bytelength").String(), 0), len(data)); data == nil && size <= 0 {
		size = sizeOf(v.Get("bytelength").String(), 0)
	}
	return data, size
}

// numbersOf reads a list of bytes, which Java signs and Go parts with spaces.
func numbersOf(list *literal.Value) ([]byte, error) {
	data := []byte{}
	for _, item := range list.Items {
		if item.Key != "" && item.Key[0] > '9' {
			return nil, strconv.ErrSyntax
		}
		for word := range strings.FieldsSeq(item.Text) {
			number, err := strconv.ParseInt(word, 0, 9)
			if err != nil {
				return nil, err
			}
			data = append(data, byte(number))
		}
	}
	return data, nil
}

func sizeOf(digits string, more int) int {
	number, err := strconv.ParseUint(digits, 10, 24)
	if err != nil {
		return event.SizeUnknown
	}
	return int(number) + more
}

// wholeNode reads a record's field that is known to be a node. It returns nil if any of it is missing.
func wholeNode(text []byte) *event.Node {
	if len(text) == 0 {
		return nil
	}
	if value, _ := literal.Parse(text); !value.Cut {
		return nodeOf(value)
	}
	return nil
}
