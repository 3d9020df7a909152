package fleet

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"
)

func TestList(t *testing.T) {
	capture := &fstest.MapFile{Data: []byte("\xd4\xc3\xb2\xa1\x02\x00\x04\x00" + strings.Repeat("\x00", 16))}
	keys := &fstest.MapFile{Data: []byte("WA_CALL_KEY 1 " + strings.Repeat("ab", 32) + "\n")}
	other := &fstest.MapFile{Data: []byte("{}\n")}
	t.Chdir(t.TempDir())
	err := os.CopyFS(".", fstest.MapFS{
		"a/one.pcap": capture, "a/one.keys": {}, "a/two.pcap": capture, "a/two.keys.log": keys, "a/unnamed": capture,
		"a/all.txt": keys, "a/client.log": other, "a/README.md": other, "a/.hidden": capture, "a/.git/x.pcap": capture,
		"a/diag/xmpp.jsonl": other, "a/diag/rtp.jsonl": other, "a/logs/meta.jsonl": other, "a/logs/bot.jsonl": other,
		"b/keys.log": keys,
	})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, trace := range List(t.Context(), []string{"missing", "a", "./a/one.pcap", "a/all.txt", "a/logs", "b"}) {
		got = append(got, filepath.ToSlash(fmt.Sprint(trace)))
	}
	want := []string{
		"{missing [] false}", "{a/README.md [] true}", "{a/client.log [] false}", "{a/diag [] false}",
		"{a/logs/bot.jsonl [] false}", "{a/logs/meta.jsonl [] false}", "{a/one.pcap [a/one.keys a/all.txt] false}",
		"{a/two.pcap [a/two.keys.log a/all.txt] false}", "{a/unnamed [a/all.txt] false}", "{b [] false}",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestInOrderBoundsWorkAheadOfASlowJob(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var started atomic.Int64
		next := 0
		for job := range InOrder(t.Context(), 1000, 4, func(_ context.Context, job int) int {
			if started.Add(1); job == 0 {
				time.Sleep(time.Hour)
				if n := started.Load(); n != minAhead+1 {
					t.Errorf("%d jobs started while the first ran, want %d", n, minAhead+1)
				}
			}
			return job
		}) {
			if job != next {
				t.Fatalf("got job %d, want %d", job, next)
			}
			next++
		}
		if next != 1000 {
			t.Errorf("got %d results", next)
		}
	})
}

func TestInOrderDropsWorkThatWasInterrupted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		got := slices.Collect(InOrder(ctx, 1000, 2, func(ctx context.Context, job int) int {
			if job >= 3 {
				<-ctx.Done()
			}
			return job
		}))
		if !slices.Equal(got, []int{0, 1, 2}) {
			t.Errorf("got %v", got)
		}
	})
}
