package decode

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

func TestList(t *testing.T) {
	capture := &fstest.MapFile{Data: []byte("\xd4\xc3\xb2\xa1\x02\x00\x04\x00" + strings.Repeat("\x00", 16))}
	keys := &fstest.MapFile{Data: []byte("WA_CALL_KEY 1 " + strings.Repeat("ab", 32) + "\n")}
	row := &fstest.MapFile{Data: []byte(`{"event":"in","ts_ms":1797730073250}`)}
	other := &fstest.MapFile{Data: []byte("{}\n")}
	t.Chdir(t.TempDir())
	err := os.CopyFS(".", fstest.MapFS{
		"a/one.pcap": capture, "a/one.keys": {}, "a/two.pcap": capture, "a/two.keys.log": keys, "a/unnamed": capture,
		"a/all.txt": keys, "a/client.log": other, "a/README.md": other, "a/.hidden": capture, "a/.git/x.pcap": capture,
		"a/diag/xmpp.jsonl": other, "a/diag/rtp.jsonl": row, "a/logs/meta.jsonl": other, "a/logs/bot.jsonl": other,
		"b/keys.log": keys, "a/one.log": other, "c/run.pcap": capture, "c/client.log": other,
	})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, e := range List(t.Context(), []string{"missing", "a", "./a/one.pcap", "a/all.txt", "a/logs", "b", "c"}) {
		got = append(got, filepath.ToSlash(fmt.Sprint(e.Path, e.KeyLogs, e.Incidental, " ", e.Beside)))
	}
	want := []string{
		"missing[] false ", "a/README.md[] true ", "a/client.log[] false ", "a/diag[] false ", "a/logs/bot.jsonl[] false ",
		"a/logs/meta.jsonl[] false ", "a/one.log[] false a/one.pcap", "a/one.pcap[a/one.keys a/all.txt] false ",
		"a/two.pcap[a/two.keys.log a/all.txt] false ", "a/unnamed[a/all.txt] false ", "b[] false ",
		"c/client.log[] false c/run.pcap", "c/run.pcap[] false ",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}
