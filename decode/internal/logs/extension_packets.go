package logs

import (
	"crypto/sha256"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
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
	e := entry{record: record{line: r.line, stamp: r.stamp}}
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
		flow.Blind |= event.NoFlow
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
		s.sink.Emit(ev)
	}
	s.push(e)
}
