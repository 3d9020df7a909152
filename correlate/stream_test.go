package correlate

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode"
)

var epoch = time.Unix(1780000000, 0)

func rtpEvent(n int, arrival time.Duration) *decode.Event {
	ev := &decode.Event{Kind: decode.RTP, Time: epoch.Add(arrival), At: decode.Location{Frame: 1}}
	ev.Packet.Size = 100
	ev.Packet.RTP.PayloadType, ev.Packet.RTP.Sequence, ev.Packet.RTP.Timestamp = 120, uint16(n), uint32(960*n)
	return ev
}

const frame = 60 * time.Millisecond

var relayPath = &Path{Flow: &decode.Flow{Relay: true}}

func streamOf(numbers ...int) *Stream {
	s := &Stream{}
	for i, n := range numbers {
		s.add(rtpEvent(n, time.Duration(i)*frame), relayPath)
	}
	return s
}

func TestStreamCounts(t *testing.T) {
	for name, c := range map[string]struct {
		numbers                     []int
		lost, duplicates, reordered int
	}{
		"in order":            {[]int{1, 2, 3}, 0, 0, 0},
		"a hole":              {[]int{1, 2, 6}, 3, 0, 0},
		"a hole filled late":  {[]int{1, 3, 2, 4}, 0, 0, 1},
		"a duplicate":         {[]int{1, 2, 2, 4, 1}, 1, 2, 0},
		"before the first":    {[]int{5, 6, 3}, 1, 0, 1},
		"across the wrap":     {[]int{65534, 65535, 65537, 65536}, 0, 0, 1},
		"late from before it": {[]int{65536, 65535, 65537}, 0, 0, 1},
		"a sender restarts":   {[]int{100, 101, 20000, 20001}, 0, 0, 0},
	} {
		s := streamOf(c.numbers...)
		if s.Count != len(c.numbers) || s.Lost != c.lost || s.Duplicates != c.duplicates || s.Reordered != c.reordered {
			t.Errorf("%s: %d packets, %d lost, %d duplicates, %d reordered", name, s.Count, s.Lost, s.Duplicates, s.Reordered)
		}
	}
}

func TestLossIsTheNumbersNeverSeen(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		first := random.IntN(65536)
		var numbers []int
		for n := first; n < first+10000; n++ {
			for range []int{0, 1, 1, 1, 1, 1, 1, 2}[random.IntN(8)] {
				numbers = slices.Insert(numbers, max(0, len(numbers)-random.IntN(3)), n)
			}
		}
		distinct := slices.Compact(slices.Sorted(slices.Values(numbers)))
		lost := distinct[len(distinct)-1] - distinct[0] + 1 - len(distinct)
		s := streamOf(numbers...)
		if s.Lost != lost || s.Duplicates != len(numbers)-len(distinct) {
			t.Errorf("seed %d: %d lost and %d duplicates, want %d and %d", seed, s.Lost, s.Duplicates, lost, len(numbers)-len(distinct))
		}
		sampled := 0
		for _, sample := range s.Samples {
			sampled += sample.Packets
		}
		if sampled != len(numbers) || len(s.Samples) > maxSamples {
			t.Errorf("seed %d: %d samples hold %d of %d packets", seed, len(s.Samples), sampled, len(numbers))
		}
	}
}

func TestJitter(t *testing.T) {
	// Every other packet is 10 ms late, so each interval is 10 ms off.
	s := &Stream{}
	for n := range 4000 {
		s.add(rtpEvent(n, time.Duration(n)*frame+time.Duration(n%2)*10*time.Millisecond), relayPath)
	}
	if got := s.Jitter().Round(time.Millisecond); got != 10*time.Millisecond || s.LongestGap != 70*time.Millisecond {
		t.Errorf("jitter %v, longest gap %v; want 10ms, 70ms", s.Jitter(), s.LongestGap)
	}
}

func packetTracker() (*tracker, *decode.Event) {
	ev := rtpEvent(0, 0)
	ev.Packet.Flow = &decode.Flow{Relay: true}
	return newTracker(func(string) [][]byte { return nil }, Options{}, func(*Call) bool { return true }), ev
}

func nextPacket(tr *tracker, ev *decode.Event) {
	ev.Packet.RTP.Sequence++
	ev.Packet.RTP.Timestamp += 960
	ev.Time = ev.Time.Add(frame)
	tr.handle(ev)
}

func TestAPacketDoesNotAllocate(t *testing.T) {
	tr, ev := packetTracker()
	for range 4000 {
		nextPacket(tr, ev)
	}
	if allocations := testing.AllocsPerRun(1, func() {
		for range 1000 {
			nextPacket(tr, ev)
		}
	}); allocations > 0 {
		t.Errorf("%v allocations for 1000 packets", allocations)
	}
}

func BenchmarkPacket(b *testing.B) {
	tr, ev := packetTracker()
	for b.Loop() {
		nextPacket(tr, ev)
	}
}
