package decode

import (
	"encoding/binary"
	"encoding/json"
	"net/netip"
	"strconv"
	"time"
)

// Address reads the content of <te>, <te2> or <rte>: an IPv4 or IPv6 address, then a port.
// The result is invalid when the content is anything else, or is not shown.
func Address(n *Node) netip.AddrPort {
	if n == nil || len(n.Data) < 2 {
		return netip.AddrPort{}
	}
	split := len(n.Data) - 2
	ip, ok := netip.AddrFromSlice(n.Data[:split])
	if !ok {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(ip.Unmap(), binary.BigEndian.Uint16(n.Data[split:]))
}

// Latency reads the latency attribute of a <te>. Its top byte holds flags, of which 0x02 is always
// set. ok is false when the value is not a decimal 32-bit number with that flag.
func Latency(te *Node) (latency time.Duration, ok bool) {
	const offset, milliseconds = 0x02000000, 0x00ffffff
	value, err := strconv.ParseUint(te.Attr("latency"), 10, 32)
	if err != nil || value&offset == 0 {
		return 0, false
	}
	return time.Duration(value&milliseconds) * time.Millisecond, true
}

// RelayBlocks returns the <relay> elements of a stanza, which stand under the stanza or under its action.
func RelayBlocks(stanza *Node) []*Node {
	blocks := stanza.All("relay")
	for _, child := range stanza.Children {
		blocks = append(blocks, child.All("relay")...)
	}
	return blocks
}

// Fingerprint is the same for one stanza in a log and in a capture, whatever each hides of its content.
//
// Deprecated: plumbing between calltrace's own packages.
func Fingerprint(dir Direction, stanza *Node) string {
	peer := stanza.Attr("from")
	if dir == Sent {
		peer = stanza.Attr("to")
	}
	text := dir.String() + " " + stanza.Tag + " " + stanza.Attr("class") + " " + stanza.Attr("id") + " " + ParseJID(peer).String()
	if len(stanza.Children) > 0 && stanza.Tag != "ack" {
		action := stanza.Children[0]
		// With an id, the start of a stanza is enough, and a log may show no more.
		if text += " " + action.Tag; stanza.Attr("id") == "" {
			text += " " + action.Attr("call-id") + " " + action.Child("te").Attr("relay_name")
		}
	}
	return text
}

// CapabilityMLow reads whether a <capability> offers the MLow codec. known is false when its bytes do not say.
func CapabilityMLow(capability *Node) (mlow, known bool) {
	const index, bit = 5, 0x80
	if capability == nil || len(capability.Data) <= index {
		return false, false
	}
	return capability.Data[index]&bit != 0, true
}

// SettingsMLow reads whether a <voip_settings> selects the MLow codec. known is false when it does not say.
func SettingsMLow(settings *Node) (mlow, known bool) {
	var parsed struct {
		Encode struct {
			MLow string `json:"use_mlow_codec_v1"`
		} `json:"encode"`
	}
	if settings == nil || json.Unmarshal(settings.Data, &parsed) != nil {
		return false, false
	}
	return parsed.Encode.MLow != "false", parsed.Encode.MLow != ""
}
