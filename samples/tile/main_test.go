package main

import (
	"bytes"
	"io"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

func TestEachCopyIsACallOfItsOwn(t *testing.T) {
	var tiled bytes.Buffer
	if err := run([]string{"../phone.pcap", "3"}, &tiled); err != nil {
		t.Fatal(err)
	}
	trace := decode.Open(t.Context(), []string{"-"}, decode.Options{Stdin: &tiled})
	defer trace.Close()
	clients, streams := map[string]bool{}, map[uint32]bool{}
	for call := range correlate.Calls(trace, correlate.Options{}) {
		clients[call.Media.Paths[0].Flow.Local.Addr().String()] = true
		streams[call.Media.Streams[0].SSRC] = true
	}
	if len(clients) != 3 || !clients["10.0.0.3"] || len(streams) != 3 {
		t.Errorf("got clients %v and streams %v, want three of each", clients, streams)
	}
}

func TestRefusals(t *testing.T) {
	for _, args := range [][]string{nil, {"../phone.pcap", "-1"}, {"../healthy.pcapng", "2"}} {
		if run(args, io.Discard) == nil {
			t.Errorf("%q was accepted", args)
		}
	}
}

func FuzzSplit(f *testing.F) {
	f.Add([]byte("\xd4\xc3\xb2\xa1................\x01\x00\x00\x00........\x01\x00\x00\x00....x"))
	f.Fuzz(func(t *testing.T, file []byte) {
		if records, err := split(file); err == nil && !bytes.Equal(bytes.Join(records, nil), file[fileHeader:]) {
			t.Error("the records do not add up to the file")
		}
	})
}
