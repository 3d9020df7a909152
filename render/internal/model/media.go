package model

import (
	"fmt"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

func typeCode(code uint16) string { return fmt.Sprintf("0x%04x", code) }

func (b *builder) media() {
	call := b.call
	call.Relays, call.STUN, call.Streams = []Relay{}, map[string]int{}, []Stream{}
	for i := range b.t.Relays {
		call.Relays = append(call.Relays, b.relay(&b.t.Relays[i]))
	}
	media := b.t.Call.Media
	if media == nil {
		return
	}
	for kind, count := range media.STUN {
		call.STUN[typeCode(kind)] = count
	}
	for _, stream := range media.Streams {
		call.Streams = append(call.Streams, b.stream(stream))
	}
}

func (b *builder) relay(source *timeline.Relay) Relay {
	relay := Relay{Name: source.Name, Offered: source.Offer != nil, Contacted: len(source.Paths) > 0, FNA: source.Offer != nil && source.Offer.FNA}
	if source.Address.IsValid() {
		relay.Address = source.Address.String()
	}
	latency := func(report timeline.Report) *Millis {
		if report.Stanza == nil {
			return nil
		}
		return Some(ToMillis(report.Latency))
	}
	relay.ClientLatency, relay.PeerLatency = latency(source.Reports[decode.Sent]), latency(source.Reports[decode.Received])
	for _, path := range source.Paths {
		b.addPath(&relay, path)
	}
	return relay
}

func (b *builder) addPath(relay *Relay, path *correlate.Path) {
	relay.Answered = relay.Answered || path.Packets[decode.Received].Count > 0
	relay.Carried = relay.Carried || path.RTP[decode.Sent].Count+path.RTP[decode.Received].Count > 0
	relay.JoinedBy, relay.Transport = string(path.Joined), "udp"
	if path.Flow.Channel {
		relay.Transport = "data channel"
	}
	if path.RoundTrip > 0 {
		relay.RoundTrip = Some(ToMillis(path.RoundTrip))
	}
	if path.Refused.Count > 0 {
		relay.ErrorCode = path.ErrorCode
	}
	switch {
	case path.Integrity.Bad.Count > 0:
		relay.Integrity = "bad"
	case path.Integrity.Good > 0 && relay.Integrity == "":
		relay.Integrity = "good"
	}
	if relay.Attributes == nil {
		for _, kind := range path.Attributes {
			relay.Attributes = append(relay.Attributes, typeCode(kind))
		}
	}
	if b.depth == Full {
		for _, at := range path.KeepaliveTimes {
			relay.Keepalives = append(relay.Keepalives, b.since(at))
		}
	}
}

func (b *builder) stream(source *correlate.Stream) Stream {
	stream := Stream{
		SSRC: source.SSRC, Direction: source.Dir.String(), Kind: source.Kind(), PayloadType: source.PayloadType,
		Participant: source.Owner.String(), Packets: source.Count, Lost: source.Lost, Duplicates: source.Duplicates,
		Copies: source.Copies, Reordered: source.Reordered, Jitter: ToMillis(source.Jitter()), LongestGap: ToMillis(source.LongestGap),
		Start: b.since(source.First.Time), End: b.since(source.Last.Time),
		TagsGood: source.Checks.Good, TagsBad: source.Checks.Bad.Count, Reconstructed: source.Reconstructed, Merged: source.Merged,
	}
	// A few packets, or the burst of one video frame, say nothing of a rate.
	const leastPackets, leastSeconds = 5, 0.5
	packets, seconds := float64(source.Count-source.Copies), source.Last.Time.Sub(source.First.Time).Seconds()
	if packets >= leastPackets && seconds >= leastSeconds {
		// The span holds one interval fewer than there are packets.
		stream.BitRate = int(float64(8*(source.Bytes-source.CopiedBytes)) * (packets - 1) / packets / seconds)
	}
	if b.depth == Full {
		stream.Series = &Series{Period: ToMillis(source.Period)}
		for _, sample := range source.Samples {
			stream.Series.Packets = append(stream.Series.Packets, sample.Packets)
			stream.Series.Lost = append(stream.Series.Lost, sample.Lost)
			stream.Series.Jitter = append(stream.Series.Jitter, ToMillis(sample.Jitter))
		}
	}
	content(&stream, source)
	return stream
}
