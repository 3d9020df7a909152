package wabinary

import (
	"bytes"
	"compress/zlib"
	"errors"
	"slices"
	"testing"

	wa "go.mau.fi/whatsmeow/binary"
	"go.mau.fi/whatsmeow/types"
)

func all(string) bool { return true }

func marshal(t testing.TB, node wa.Node) []byte {
	frame, err := wa.Marshal(node)
	if err != nil {
		t.Fatal(err)
	}
	return frame
}

func TestValues(t *testing.T) {
	values := map[string]any{
		"1234@lid":              types.NewJID("1234", types.HiddenUserServer),
		"123:2@lid":             types.JID{User: "123", Device: 2, Server: types.HiddenUserServer},
		"1555:7@s.whatsapp.net": types.NewADJID("1555", 0, 7),
		"1555:99@hosted":        types.NewADJID("1555", 128, 99),
		"s.whatsapp.net":        types.ServerJID,
		"12-34@g.us":            types.NewJID("12-34", types.GroupServer),
		"5:300@msgr":            types.JID{User: "5", Device: 300, Server: types.MessengerServer},
	}
	for _, text := range []string{"offer", "call-id", "1.2-3", "1234", "ABCDEF0", "AF", "Zoë", ""} {
		values[text] = text
	}
	for want, value := range values {
		node, err := new(Decoder).Decode(marshal(t, wa.Node{Tag: "ack", Attrs: wa.Attrs{"v": value}}), all)
		if got := node.Attr("v"); err != nil || got != want {
			t.Errorf("got %q, %v, want %q", got, err, want)
		}
	}
}

func TestContent(t *testing.T) {
	children := slices.Repeat([]wa.Node{{Tag: "te"}}, 300)
	sizes := []int{0, 255, 256, 1 << 20}
	for i, size := range sizes {
		children[i].Content = bytes.Repeat([]byte{0xf8}, size)
	}
	children[299].Content = "1234"
	frame := marshal(t, wa.Node{Tag: "call", Content: children})
	node, err := new(Decoder).Decode(frame, all)
	if err != nil || len(node.Children) != 300 || string(node.Children[299].Data) != "1234" {
		t.Fatalf("got %v", err)
	}
	for i, size := range sizes {
		if child := node.Children[i]; child.Size != size || !bytes.Equal(child.Data, bytes.Repeat([]byte{0xf8}, size)) {
			t.Errorf("child %d has %d bytes, want %d", i, child.Size, size)
		}
	}
	if node, err := new(Decoder).Decode(frame[:9], func(tag string) bool { return tag != "call" }); node != nil || err != nil {
		t.Errorf("an unwanted stanza gave %v, %v", node, err)
	}
}

func TestRefusals(t *testing.T) {
	bomb := bytes.NewBuffer([]byte{flagCompressed})
	z, _ := zlib.NewWriterLevel(bomb, zlib.BestSpeed)
	_, _ = z.Write(make([]byte, maxInflated+1))
	_ = z.Close()
	wide := slices.Concat([]byte("\xf8\x02\x64\xf9\xff\xff"), bytes.Repeat([]byte("\xf8\x03\x64\x08\x08"), 0xffff))
	var decoder Decoder
	for want, frame := range map[error][]byte{
		errDepth:    bytes.Repeat([]byte("\xf8\x02\x64\xf8\x01"), 1000),
		errItems:    wide,
		errInflated: bomb.Bytes(),
		errZlib:     []byte("\x02\x78\x9c\xff"),
		errShort:    []byte("\xf8\x02\x64\xfe\xff\xff\xff\xff"),
		errTrailing: []byte("\xf8\x01\x64\x00"),
		errToken:    []byte("\xf8\x03\x64\x08\xfa\xfa"),
		errElement:  []byte("\x00\xf8\x00\x64"),
	} {
		if _, err := decoder.Decode(frame, all); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(marshal(f, wa.Node{Tag: "call", Attrs: wa.Attrs{"to": types.NewADJID("1", 1, 2), "id": "A1"}, Content: []wa.Node{{Tag: "offer", Content: []byte{1}}}}))
	f.Add([]byte("\x02\x78\x9c\xfb\xc1\x98\x02\x00\x03\x51\x01\x5e"))
	var decoder Decoder
	f.Fuzz(func(t *testing.T, frame []byte) {
		if node, err := decoder.Decode(frame, all); (node == nil) == (err == nil) || node != nil && node.Tag == "" {
			t.Errorf("got %v, %v", node, err)
		}
	})
}
