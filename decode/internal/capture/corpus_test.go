package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/decode/internal/corpustest"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
)

// corpusFile returns a file's content with gzip undone, and skips the test if there is no corpus.
func corpusFile(tb testing.TB, path ...string) []byte {
	tb.Helper()
	name := filepath.Join(corpustest.Dir(tb), filepath.Join(path...))
	data, err := os.ReadFile(name)
	if err == nil && strings.HasSuffix(name, ".gz") {
		var unzipped io.Reader
		if unzipped, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			data, err = io.ReadAll(unzipped)
		}
	}
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func TestCorpusFormats(t *testing.T) {
	for _, row := range strings.Split(strings.TrimSpace(string(corpusFile(t, "formats/expected.tsv"))), "\n")[1:] {
		name, frames, _ := strings.Cut(row, "\t")
		got := decodeAll(t, keylog.New(), corpusFile(t, "formats", name))
		if strconv.Itoa(got.inputs[0].Frames) != frames || got.err != nil || len(got.flows) > 0 {
			t.Errorf("%s: %d frames, want %s; %d flows; error %v", name, got.inputs[0].Frames, frames, len(got.flows), got.err)
		}
		if strings.Contains(name, "LINKTYPE") && len(got.notes) > 0 {
			t.Errorf("%s: %v", name, got.notes)
		}
	}
}

type truthStream struct {
	SSRC      uint32
	Direction string
	Packets   int
}

type truth struct {
	Runs    map[string]struct{ Args []string }
	Frames  int
	STUN    map[string]int
	Streams []truthStream
	Calls   []struct{ Streams []truthStream }
}

func TestCorpusCalls(t *testing.T) {
	corpus := corpustest.Dir(t)
	for _, set := range []string{"real", "containers", "lab"} {
		paths, _ := filepath.Glob(filepath.Join(corpus, set, "*", "truth.json"))
		for _, path := range paths {
			name := filepath.Join(set, filepath.Base(filepath.Dir(path)))
			t.Run(name, func(t *testing.T) { checkCase(t, name) })
		}
	}
}

func checkCase(t *testing.T, name string) {
	var want truth
	if err := json.Unmarshal(corpusFile(t, name, "truth.json"), &want); err != nil {
		t.Fatal(err)
	}
	args, keys := want.Runs["capture"].Args, keylog.New()
	if len(args) == 3 {
		keys.Read(bytes.NewReader(corpusFile(t, name, args[2])), event.Location{}, func(note event.Note) { t.Error(note) })
	}
	got := decodeAll(t, keys, corpusFile(t, name, args[0]))
	if (got.err != nil) != strings.Contains(name, "cut-last") {
		t.Errorf("error: %v", got.err)
	}
	if want.Frames > 0 && got.inputs[0].Frames != want.Frames {
		t.Errorf("%d frames, want %d", got.inputs[0].Frames, want.Frames)
	}
	if len(want.Calls) == 0 && len(got.flows) > 0 {
		t.Errorf("%d flows, want none", len(got.flows))
	}
	if want.STUN != nil && !maps.Equal(got.stun, want.STUN) {
		t.Errorf("STUN %v, want %v", got.stun, want.STUN)
	}
	for _, call := range want.Calls {
		want.Streams = append(want.Streams, call.Streams...)
	}
	streams := map[string]int{}
	for _, stream := range want.Streams {
		streams[fmt.Sprint(stream.Direction, " ", stream.SSRC)] += stream.Packets
	}
	if !maps.Equal(got.streams, streams) {
		t.Errorf("streams %v, want %v", got.streams, streams)
	}
	for flow := range got.flows {
		if flow.Late || flow.Doubtful {
			t.Errorf("a flow is late (%v) or doubtful (%v)", flow.Late, flow.Doubtful)
		}
	}
}

func BenchmarkRealVideoCall(b *testing.B) {
	benchmarkRepeated(b, corpusFile(b, "real/video-2019/wa_video_full.pcap"))
}
