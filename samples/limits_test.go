package samples_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

var allLimits = flag.Bool("limits", false, "try the large limits too, also at 2 and 4 times their value, under prlimit and GNU time")

// A limit is one figure of docs/limits.md. Those that no other call can feel are tested in their own packages.
type limit struct {
	// doc is how the page gives the value.
	doc   string
	value int
	// note is said only past the value: once, or with perConnection for each that it ends.
	note          string
	perConnection bool
	// plant makes n of the item, or up to margin more.
	plant  func(s *stage, n int)
	margin int
	isLog  bool
	// megabytes is set for a row that needs more than 64. Such a row runs only with -limits.
	megabytes int
}

const (
	offered  = `<audio enc="opus" rate="16000"/><enc type="msg" v="2"><!-- 140 bytes --></enc>`
	measured = `<te latency="33554477" relay_name="a">c633640a0d96</te>`
)

var limits = map[string]limit{
	"block": {doc: "pcapng block | 16 MiB", value: 16 << 20, note: "limit of 16 MiB", megabytes: 80, plant: func(s *stage, n int) {
		s.frame(make([]byte, n-32))
	}},
	"tunnels": {doc: "one another | 8", value: 8, note: "limit of 8 tunnels", plant: func(s *stage, n int) {
		packet := append(words(0x45<<24|28, 0, 64<<24|17<<16, firstHost, firstServer), words(1<<16|1, 8<<16)...)
		for range n - 1 {
			packet = append(words(0x45<<24|20+len(packet), 0, 64<<24|4<<16, firstHost, firstServer), packet...)
		}
		s.ip(firstHost, firstServer, 4, packet)
	}},
	"nesting": {doc: "64 levels", value: 64, note: "limit of 64 levels", plant: func(s *stage, n int) {
		nested := synth.Element("a", nil)
		for range n - 3 {
			nested = synth.Element("a", nil, nested)
		}
		s.ringWith(s.client, nested)
	}},
	"elements": {doc: "levels; 65,536", value: 65536, margin: 16, note: "limit of 65536 elements", plant: func(s *stage, n int) {
		list := synth.Element("a", nil, slices.Repeat([]synth.Node{{Tag: "a"}}, n/8-1)...)
		s.ringWith(s.client, slices.Repeat([]synth.Node{list}, 8)...)
	}},
	"streams of a call": {doc: "1,024 streams", value: 1024, note: "more than 1,024 RTP streams", plant: func(s *stage, n int) {
		s.allocate(0, 0)
		for i := range 4 * n {
			s.udp(0, 0, i%n == 0, append(words(0x8078<<16|i/n, i/n*960, 1000+i%n), make([]byte, 40)...))
		}
	}},
	"devices": {doc: "one call names | 512", value: 512, note: "more than 512 devices", plant: func(s *stage, n int) {
		s.joinCrowd(n)
	}},
	"line": {doc: "A line of a log", value: 4 << 20, margin: 512, note: "limit of 4 MiB", isLog: true, plant: func(s *stage, n int) {
		s.logCall("Client", 1, measured+"<a>"+strings.Repeat("00", n/2)+"</a>")
	}},
	"attributes": {doc: "256 attributes", value: 256, note: "limit of 256 attributes", isLog: true, plant: func(s *stage, n int) {
		element := "<a"
		for i := range n {
			element += fmt.Sprintf(` a%d="1"`, i)
		}
		s.logCall("Client", 1, measured+element+"/>")
	}},
	"other output": {doc: "200 lines of other output", value: 200, note: "cut short", isLog: true, plant: func(s *stage, n int) {
		s.logCall("Client", 1, "\n  "+measured+"\n"+strings.Repeat("progress\n", n))
	}},
	"message": {doc: "WebSocket message | 4 MiB", value: 4 << 20, margin: 256, note: "limit of 4 MiB", plant: func(s *stage, n int) {
		s.ringWith(s.client, synth.Leaf("a", nil, make([]byte, n)))
	}},
	"behind a hole": {doc: "1 MiB or 1,024 segments", value: 1024, note: "limit of 1 MiB or 1,024 segments", plant: func(s *stage, n int) {
		s.afterHole(0, n, 100)
	}},
	"behind all holes": {doc: "12 MiB in all", value: 12 << 10, note: "limit of 12 MiB", perConnection: true, plant: func(s *stage, kibibytes int) {
		for host := 0; kibibytes > 0; host, kibibytes = host+1, kibibytes-512 {
			s.afterHole(host, min(kibibytes, 512), 1024)
		}
	}},
	"late key": {doc: "2 MiB, for 10 minutes", value: 2 << 20, margin: 1 << 18, note: "limit of 2 MiB", plant: func(s *stage, n int) {
		s.lateKeys = true
		s.ringWith(s.connect(), synth.Leaf("a", nil, make([]byte, n)))
		s.lateKeys = false
	}},
	"connections": {doc: "Open signalling connections | 4,096", value: 4096, note: "limit of 4096", perConnection: true, plant: func(s *stage, n int) {
		for host := range n - 1 {
			s.dial(host)
		}
	}},
	"flows": {doc: "Open UDP flows of calls | 32,768", value: 32768, note: "more than 32768 UDP flows", megabytes: 260, plant: func(s *stage, n int) {
		s.goDirectAfter(func(*synth.Call) {
			for i := range n - 3 {
				s.allocate(i/20, i%20)
			}
		})
	}},
	"flows of a call": {doc: "128 flows", value: 128, note: "more than 128 flows", plant: func(s *stage, n int) {
		s.goDirectAfter(func(call *synth.Call) {
			for i := range n - 2 {
				spare := *call.Relays[1]
				spare.Port = uint16(4000 + i)
				s.Go(func() { call.Join(&spare, synth.LinkOptions{Transport: synth.PlainUDP}) })
			}
		})
	}},
	"calls of packets": {doc: "Calls going on at once | 2,000", value: 2000, note: "more than 2,000 calls", megabytes: 100, plant: func(s *stage, n int) {
		for host := range n - 1 {
			s.allocate(host, 0)
		}
		s.talk(n - 1)
	}},
	"calls with keys": {doc: "Calls going on at once | 2,000", value: 2000, note: "more than 2,000 calls", megabytes: 350, plant: func(s *stage, n int) {
		for range n - 1 {
			s.Go(func() {
				client := s.connect()
				call := s.answer(client)
				s.Wait(2 * time.Second)
				s.hangUp(call)
				client.Disconnect()
			})
		}
	}},
	"calls in a log": {doc: "Calls going on at once | 2,000", value: 2000, note: "more than 2,000 calls", isLog: true, megabytes: 80, plant: func(s *stage, n int) {
		for _, step := range [][2]string{{"offer", offered}, {"relaylatency", measured}, {"terminate", ""}} {
			for call := range n - 1 {
				s.receives("Client", call, step[0], step[1])
			}
		}
	}},
	"stanzas of a call": {doc: "100,000 stanzas", value: 100_000, note: "more than 100,000 stanzas", isLog: true, megabytes: 220, plant: func(s *stage, n int) {
		s.logCall("Client", 1, slices.Repeat([]string{measured}, (n-5)/2)...)
	}},
	"record of several lines": {doc: "on one line | 4 MiB", value: 4 << 10, margin: 1, note: "limit of 4 MiB", isLog: true, plant: func(s *stage, kibibytes int) {
		s.logCall("Client", 1, measured+"\n"+strings.Repeat("  <a>"+strings.Repeat("00", 507)+"</a>\n", kibibytes))
	}},
	"clients": {doc: "Clients in one log | 16,384", value: 16384, note: "limit of 16384 clients", isLog: true, megabytes: 120, plant: func(s *stage, n int) {
		for i := range n - 1 {
			s.logCall("C"+strconv.Itoa(i), i)
			s.Wait(0)
		}
	}},
}

func TestOnlyWhatIsPastALimitIsAffected(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../docs/limits.md")
	shareCheck(t, err)
	binary := filepath.Join(t.TempDir(), "calltrace.exe")
	if out, err := exec.Command("go", "build", "-pgo=off", "-o", binary, "../cmd/calltrace").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for name, l := range limits {
		if !bytes.Contains(page, []byte(l.doc)) {
			t.Errorf("docs/limits.md does not say %q", l.doc)
		}
		sizes := []int{l.value - l.margin, l.value + 1}
		if *allLimits {
			sizes = append(sizes, 2*l.value, 4*l.value)
		} else if l.megabytes > 0 {
			continue
		}
		for _, n := range sizes {
			t.Run(fmt.Sprint(name, "/", n), func(t *testing.T) { l.try(t, binary, n) })
		}
	}
}

func (l limit) try(t *testing.T, binary string, n int) {
	path := filepath.Join(t.TempDir(), "input")
	healthy := writeStage(t, path, l.isLog, func(s *stage) { l.plant(s, n) })
	args := []string{binary, "analyze", "--format", "ndjson", path}
	if *allLimits {
		const untouched = 160 // megabytes that Go maps beyond what it uses
		caps := []string{"prlimit", "--cpu=60", fmt.Sprint("--data=", (cmp.Or(l.megabytes, 64)+untouched)*1e6)}
		args = slices.Concat([]string{"time", "-f", "peak %M KiB, %U s + %S s"}, caps, args)
	}
	var stderr strings.Builder
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stderr = &stderr
	rows, err := cmd.Output()
	if t.Log(stderr.String()); err != nil {
		t.Fatal(err)
	}
	notes := slices.DeleteFunc(strings.Split(stderr.String(), "\n"), func(line string) bool {
		return !strings.Contains(line, path) || !strings.Contains(line, l.note)
	})
	if past := n > l.value; past != (len(notes) > 0) || len(notes) > 1 && !l.perConnection {
		t.Errorf("%d notes name the file and say %q", len(notes), l.note)
	}
	if strings.Contains(stderr.String(), "stays encrypted: the") {
		t.Error("a right key is called wrong")
	}
	for row := range bytes.Lines(rows) {
		type stream struct{ Packets, Lost int }
		var call struct {
			ID       string `json:"call_id"`
			Outcome  string
			Findings []struct{ Rule, Severity string }
			Streams  []stream
			Timings  struct{ Duration float64 } `json:"timings_ms"`
		}
		shareCheck(t, json.Unmarshal(row, &call))
		for _, f := range call.Findings {
			if f.Severity != "note" {
				t.Fatalf("call %q has a false %v", call.ID, f)
			}
		}
		heard := len(call.Streams) == 2 && !slices.ContainsFunc(call.Streams, func(s stream) bool { return s.Packets < 65 || s.Lost > 0 })
		if call.Outcome == "answered" && call.Timings.Duration > 4000 && (heard || l.isLog) {
			delete(healthy, call.ID)
		}
	}
	if len(healthy) > 0 {
		t.Errorf("the healthy calls %v are not whole", healthy)
	}
}
