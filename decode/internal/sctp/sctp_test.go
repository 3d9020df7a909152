package sctp

import (
	"encoding/binary"
	"slices"
	"testing"
)

// pion does not export its chunk writer. Package udpflow tests against its whole stack.

const whole = beginFlag | endFlag

func chunk(kind, flags byte, text string, words ...uint32) []byte {
	out := binary.BigEndian.AppendUint16([]byte{kind, flags}, uint16(4+4*len(words)+len(text)))
	for _, word := range words {
		out = binary.BigEndian.AppendUint32(out, word)
	}
	return append(append(out, text...), make([]byte, -len(text)&3)...)
}

func data(tsn uint32, flags byte, text string) []byte {
	return chunk(dataChunk, flags|unorderedFlag, text, tsn, 0, 53)
}

func interleaved(tsn, id, field uint32, flags byte, text string) []byte {
	return chunk(interleavedChunk, flags, text, tsn, 0, id, field)
}

func packet(chunks ...[]byte) []byte {
	return append(make([]byte, headerSize), slices.Concat(chunks...)...)
}

var cases = map[string]struct {
	packet   []byte
	want     []string
	repeated int
	ordered  bool
}{
	"bundled behind a SACK": {packet: packet(chunk(3, 0, "", 1, 2, 0), data(1, whole, "a"), data(2, whole, "b")), want: []string{"a", "b"}},
	"sent again":            {packet: packet(data(2, whole, "b"), data(1, whole, "a"), data(2, whole, "b")), want: []string{"b", "a"}, repeated: 1},
	"a window later":        {packet: packet(data(1, whole, "a"), data(3000, whole, "b"), data(1+tsnWindow, whole, "c")), want: []string{"a", "b", "c"}},
	"out of order, over the wrap": {
		packet: packet(data(0, endFlag, "c"), data(1<<32-2, beginFlag, "a"), data(1<<32-1, 0, "b")), want: []string{"abc"},
	},
	"a fragment lost": {packet: packet(data(1, beginFlag, "a"), data(3, beginFlag, "c"), data(4, endFlag, "d")), want: []string{"cd"}},
	"channel set-up":  {packet: packet(chunk(dataChunk, whole, "open", 1, 0, controlProtocol))},
	"interleaved": {
		packet: packet(interleaved(1, 8, 53, beginFlag, "a"), interleaved(2, 9, 53, beginFlag, "x"),
			interleaved(3, 8, 1, endFlag, "b"), interleaved(4, 9, 1, endFlag, "y")),
		want: []string{"ab", "xy"}, ordered: true,
	},
}

func TestMessages(t *testing.T) {
	for name, test := range cases {
		var sender Sender
		var got []string
		for message := range sender.Messages(test.packet) {
			got = append(got, string(message))
		}
		if !slices.Equal(got, test.want) || sender.Repeated != test.repeated || sender.Ordered != test.ordered {
			t.Errorf("%s: got %q, %d repeated, ordered %v", name, got, sender.Repeated, sender.Ordered)
		}
	}
}

func FuzzMessages(f *testing.F) {
	for _, test := range cases {
		f.Add(test.packet)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		total := 0
		for message := range new(Sender).Messages(packet) {
			total += len(message)
		}
		if total > len(packet) {
			t.Errorf("%d bytes came out of %d", total, len(packet))
		}
	})
}

func TestHolesAreCountedOnce(t *testing.T) {
	// An acknowledgement of all up to base, and of the blocks, each as its first and last offset.
	ack := func(base uint32, blocks ...uint32) []byte {
		return chunk(ackChunk, 0, "", append([]uint32{base, 0, uint32(len(blocks)) << 16}, blocks...)...)
	}
	for name, c := range map[string]struct {
		packet          []byte
		missed, skipped int
	}{
		"no hole":               {packet(ack(5), ack(9), data(1, whole, "a"), data(2, whole, "b")), 0, 0},
		"two holes":             {packet(ack(5, 3<<16|4, 8<<16|8)), 5, 0},
		"reported again":        {packet(ack(5, 3<<16|4), ack(5, 3<<16|6), ack(11, 2<<16|2)), 3, 0},
		"over the wrap":         {packet(ack(1<<32-2, 4<<16|4)), 3, 0},
		"blocks that are cut":   {packet(chunk(ackChunk, 0, "", 5, 0, 9<<16, 2<<16|2)), 1, 0},
		"chunks never captured": {packet(data(1, whole, "a"), data(5, whole, "b"), data(3, whole, "c"), data(3, whole, "c")), 0, 2},
	} {
		var s Sender
		for range s.Messages(c.packet) {
			continue
		}
		if s.Missed != c.missed || s.Skipped() != c.skipped {
			t.Errorf("%s: %d missed and %d skipped, want %d and %d", name, s.Missed, s.Skipped(), c.missed, c.skipped)
		}
	}
}
