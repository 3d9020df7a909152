package logs

import (
	"encoding/base64"
	"encoding/hex"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

// maxNodeDepth bounds a stanza in JSON, each level of which is scanned again.
const maxNodeDepth = 16

// jsonNode converts {"tag": …, "attrs": {…}, "content": …}. It returns nil for anything else.
func jsonNode(value jsonscan.Value, depth int) *event.Node {
	fields, closed := value.Members(nil)
	if !closed || !fields.Get("tag").IsString() || depth > maxNodeDepth {
		return nil
	}
	node := &event.Node{Tag: fields.Get("tag").Text()}
	attrs, _ := fields.Get("attrs").Members(nil)
	for _, attr := range attrs {
		if attr.Value.IsString() || !attr.Value.Is("null") {
			node.Attrs = append(node.Attrs, stanzatext.Attr(string(attr.Key), attr.Value.Text()))
		}
	}
	switch content := fields.Get("content"); {
	case content.IsString():
		node.Data = []byte(content.Text())
		node.Size = len(node.Data)
	case hasPrefix(content, "{"):
		node.Data, node.Size = jsonBytes(content.Get("$binary"))
	case hasPrefix(content, "["):
		children, whole := content.Members(nil)
		node.Cut = !whole
		for _, item := range children {
			child := jsonNode(item.Value, depth+1)
			if child == nil {
				return nil
			}
			node.Children = append(node.Children, child)
		}
	}
	return node
}

// jsonBytes converts {"byteLength": …, "hex": …, "base64": …}, of which any part may be absent.
func jsonBytes(value jsonscan.Value) (data []byte, size int) {
	fields, _ := value.Members(nil)
	var err error
	if encoded := fields.Get("base64"); encoded.IsString() {
		data, err = base64.StdEncoding.AppendDecode(nil, jsonscan.AppendUnescaped(nil, encoded.Raw()))
	} else if encoded := fields.Get("hex"); encoded.IsString() {
		data, err = hex.AppendDecode(nil, encoded.Raw())
	}
	if err != nil {
		data = nil
	}
	if size = max(byteCount(fields.Get("byteLength")), len(data)); size == 0 && !fields.Has("byteLength") {
		size = event.SizeUnknown
	}
	return data, size
}

// byteCount reads a count of bytes, and gives 0 for a number that cannot be one.
func byteCount(value jsonscan.Value) int {
	const maxLength = 1 << 24
	if number := value.Int(); number > 0 && number <= maxLength {
		return int(number)
	}
	return 0
}
