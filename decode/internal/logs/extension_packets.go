package logs

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/netip"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stun"
)

// repeatTime is how far apart two hooks, or two listeners, can stamp one packet.
// A client takes longer than this to send the same bytes again.
const repeatTime = 90 * time.Millisecond

type packetKey struct {
	client *client
	dir    event.Direction
	digest [sha256.Size]byte
}

// A channelKey names a data channel. A worker's records do not say which of its channels they are from.
type channelKey struct {
	client                     *client
	context, peer, dataChannel string
}

// A sighting is one packet, and the channels that the page's hook saw it on.
type sighting struct {
	stamp stamp.Stamp
	// flow is a worker's until the page's hook names the channel.
	flow  *event.Flow
	pages []*event.Flow
}

func (b *browser) pagePacket(s *source, r record, fields jsonscan.Members) {
	channel := fields.Get("channel")
	key := channelKey{r.client, fields.Get("sessionId").Text(), channel.Get("pcId").Text(), channel.Get("channelId").Text()}
	b.packet(s, r, fields.Get("event"), fields.Get("payload").Get("$binary"), key, true)
}

func (b *browser) workerPacket(s *source, r record, fields jsonscan.Members) {
	inner, _ := fields.Get("payload").Members(nil)
	if own := stamp.Epoch(inner.Get("ts").Raw()); own.Kind != stamp.None {
		r.stamp = own
	}
	key := channelKey{client: r.client, context: fields.Get("cdpSessionId").Text() + "/" + fields.Get("executionContextId").Text()}
	b.packet(s, r, inner.Get("event"), inner.Get("binary"), key, false)
}

func (b *browser) packet(s *source, r record, action, payload jsonscan.Value, channel channelKey, fromPage bool) {
	dir := sentIf(action.Is("send"))
	e := &entry{record: record{line: r.line, stamp: r.stamp}}
	data, size := jsonBytes(payload)
	if (!action.Is("send") && !action.Is("receive")) || len(data) == 0 {
		s.push(e)
		return
	}
	flow, known := b.channels.get(channel)
	if !known {
		flow = &event.Flow{Logged: true, Relay: true, Channel: true, Source: extension.name}
	}
	if b.channels.put(channel, flow, maxRemembered); s.opts.Group.lostRows {
		s.sink.InTurn(func() { flow.Blind |= event.NoFlow })
	}

	key := packetKey{r.client, dir, sha256.Sum256(data)}
	seen := &sighting{stamp: r.stamp, flow: flow}
	if earlier, found := b.packets.get(key); found && r.stamp.After(earlier.stamp).Abs() <= repeatTime {
		switch {
		case !fromPage || slices.Contains(earlier.pages, flow):
			return
		case len(earlier.pages) == 0:
			earlier.flow, earlier.pages = flow, []*event.Flow{flow}
			return
		}
		seen.pages = earlier.pages // the same bytes, sent to another relay
	}
	if fromPage {
		seen.pages = append(seen.pages, flow)
	}
	b.packets.put(key, seen, maxRemembered)

	s.packets++
	e.unsettled = !fromPage
	e.emit = func(ev *event.Event) {
		b.parser.Parse(data, size, ev)
		ev.Dir, ev.Packet.Flow = dir, seen.flow
		if ev.Kind == event.STUN && dir == event.Sent {
			flow, relay := seen.flow, stun.RelayOf(ev.Packet.Data)
			s.sink.InTurn(func() { b.locate(flow, relay) })
		}
		s.sink.Emit(ev)
	}
	s.push(e)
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

// locate gives a channel the address that its Allocates name, since the log has no other. A worker's
// flow can mix the channels of several relays, and then has none. It must be called in turn.
func (b *browser) locate(flow *event.Flow, relay netip.AddrPort) {
	if _, mixed := b.mixed.get(flow); mixed || !relay.IsValid() {
		return
	}
	if flow.Remote.IsValid() && flow.Remote != relay {
		relay = netip.AddrPort{}
		b.mixed.put(flow, true, maxRemembered)
	}
	flow.Remote = relay
}
