// Package synth scripts WhatsApp calls and renders them as captured frames, a
// key log and a whatsmeow debug log.
//
// A script runs on a virtual clock, opens no socket and draws every id and key
// from its seed, so it gives the same bytes on every run:
//
//	trace := synth.Record(1, func(w *synth.World) {
//		client := w.NewClient(synth.WebSocket)
//		client.Connect()
//		call := client.Incoming(w.NewAccount())
//		call.PeerOffers()
//		w.Wait(time.Second)
//		call.Reject()
//	})
//
// The package shares no code with the analyzer, so that each checks the other.
// Everything that a key log opens is really encrypted and authenticated. Key
// exchanges are not computed: their public values and signatures are random
// bytes of the right size.
package synth

import (
	"container/heap"
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"time"
)

// maxJitter is the most that a seed adds to one Wait.
const maxJitter = 8 * time.Millisecond

// Output receives a run as it happens. Any field may be nil. Write errors are
// not reported: pass writers that keep them, such as bufio.Writer.
type Output struct {
	// Frame gets the frames in time order and may keep them.
	Frame    func(Frame)
	Keys     io.Writer
	Log      io.Writer
	Secret   func(Secret)
	Identity func(string)
}

// World is one run: a clock, a source of randomness and a network.
type World struct {
	out    Output
	source *rand.ChaCha8
	rand   *rand.Rand

	now       time.Time
	timers    timerHeap
	scheduled uint64
	// suspend parks the running script for a while.
	suspend func(time.Duration)

	network     network
	second      *desk
	accounts    int
	certificate []byte
}

// Run plays a script, and whatever it started, to the end, so the script must
// call StopMedia on each call that joined a relay. Memory use depends only on
// what is going on at one time.
func Run(seed uint64, out Output, script func(*World)) {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	w := &World{out: out, source: rand.NewChaCha8(key)}
	w.rand = rand.New(w.source)
	w.now = time.Date(2026, time.March, 2, 9, 0, 0, 0, time.UTC).Add(w.duration(0, time.Hour))
	w.network = newNetwork(w)
	w.Go(func() { script(w) })
	for len(w.timers) > 0 {
		next := heap.Pop(&w.timers).(timer)
		w.now = next.due
		next.fire()
	}
}

// Go starts a script beside the current one. Scripts take turns at each Wait;
// they never run in parallel.
func (w *World) Go(script func()) {
	resume, _ := iter.Pull(func(yield func(time.Duration) bool) {
		w.suspend = func(d time.Duration) {
			own := w.suspend
			yield(d)
			w.suspend = own
		}
		script()
	})
	var step func()
	step = func() {
		if d, running := resume(); running {
			w.after(d, step)
		}
	}
	w.after(0, step)
}

// Now is the time on the virtual clock.
func (w *World) Now() time.Time { return w.now }

// Wait lets d pass, plus a few milliseconds that depend on the seed.
func (w *World) Wait(d time.Duration) { w.suspend(d + w.duration(0, maxJitter)) }

func (w *World) after(d time.Duration, fire func()) {
	w.scheduled++
	heap.Push(&w.timers, timer{due: w.now.Add(d), order: w.scheduled, fire: fire})
}

// every calls tick now and then once a period, until it returns false.
func (w *World) every(period time.Duration, tick func() bool) {
	if tick() {
		w.after(period, func() { w.every(period, tick) })
	}
}

// Bytes returns n bytes drawn from the seed.
func (w *World) Bytes(n int) []byte {
	b := make([]byte, n)
	must(w.source.Read(b))
	return b
}

// NewID returns 32 upper-case hex digits, the form of a call-id.
func (w *World) NewID() string { return fmt.Sprintf("%X", w.Bytes(16)) }

// NewSecret returns n bytes that no report may show.
func (w *World) NewSecret(kind string, n int) []byte { return w.secret(kind, w.Bytes(n)) }

func (w *World) secret(kind string, value []byte) []byte {
	if w.out.Secret != nil {
		w.out.Secret(Secret{Kind: kind, Value: value})
	}
	return value
}

func (w *World) identity(text string) string {
	if w.out.Identity != nil {
		w.out.Identity(text)
	}
	return text
}

func logKey(keys io.Writer, format string, args ...any) {
	if keys != nil {
		fmt.Fprintf(keys, format+"\n", args...)
	}
}

func (w *World) between(low, high int) int { return low + w.rand.IntN(high-low+1) }

// duration keeps to whole microseconds, the resolution of a pcap file.
func (w *World) duration(low, high time.Duration) time.Duration {
	return (low + time.Duration(w.rand.Int64N(int64(high-low)))).Truncate(time.Microsecond)
}

type timer struct {
	due   time.Time
	order uint64
	fire  func()
}

type timerHeap []timer

func (h timerHeap) Len() int      { return len(h) }
func (h timerHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *timerHeap) Push(t any)   { *h = append(*h, t.(timer)) }

func (h timerHeap) Less(i, j int) bool {
	if h[i].due.Equal(h[j].due) {
		return h[i].order < h[j].order
	}
	return h[i].due.Before(h[j].due)
}

func (h *timerHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// check stops on an encoder's error. The package makes every input itself, so
// such an error is a mistake in the package or in a script.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
