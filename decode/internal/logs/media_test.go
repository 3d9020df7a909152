package logs_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/logs"
)

func diagFiles(t *testing.T, except string) (texts []string) {
	t.Helper()
	paths, _ := filepath.Glob("testdata/diag/*.jsonl")
	for _, path := range paths {
		if name := filepath.Base(path); name != except {
			texts = append(texts, sample(t, "diag/"+name))
		}
	}
	return texts
}

func (r *result) flows() (flows []*event.Flow) {
	for _, ev := range r.events {
		if ev.Kind.IsPacket() && !slices.Contains(flows, ev.Packet.Flow) {
			flows = append(flows, ev.Packet.Flow)
		}
	}
	return flows
}

func TestDiagFolder(t *testing.T) {
	const callID = "2C10EAE31290FC6788FA5CE28B05FFF1"
	keys := keylog.New()
	r := readWith(t, logs.Options{Folder: "diag", Keys: keys}, diagFiles(t, "")...)
	includes(t, r.outline(), "<success >offer <ack")
	equal(t, "notes", len(r.notes), 0)
	equal(t, "flows", len(r.flows()), 1)
	flow := r.flows()[0]
	equal(t, "call", flow.CallID, callID)
	equal(t, "call keys", len(keys.CallKeys(callID)), 1)
	equal(t, "relay", flow.Remote.String(), "127.0.0.1:3478")
	equal(t, "blind", flow.Blind, event.NoSTUNDetail|event.NoSentHeaders)
	equal(t, "video stream", r.of(event.STUN)[0].Packet.STUN.Announced[3], event.Announcement{Stream: 1, SSRC: 516328642})

	var packets [2][]event.Packet
	for _, ev := range r.of(event.RTP) {
		packets[ev.Dir] = append(packets[ev.Dir], ev.Packet)
	}
	equal(t, "sent", len(packets[event.Sent]), strings.Count(sample(t, "diag/media_out.jsonl"), "\n"))
	equal(t, "received", len(packets[event.Received]), strings.Count(sample(t, "diag/rtp.jsonl"), "\n"))
	equal(t, "first sent", packets[event.Sent][0].RTP, event.RTPHeader{SSRC: 1343111044, Sequence: 1, PayloadType: 120, Silence: true})
	equal(t, "first received size", packets[event.Received][0].Size, 89)
	equal(t, "first received check", packets[event.Received][0].Check.Result, event.Good)
}

func TestDiagRunsAreApart(t *testing.T) {
	files := diagFiles(t, "xmpp.jsonl")
	later := strings.NewReplacer(`"ts_ms":17977300`, `"ts_ms":17977301`, "2C10EAE3", "00000000", "1343111044", "7")
	for i, text := range files {
		files[i] += later.Replace(text)
	}
	r := readWith(t, logs.Options{Folder: "diag"}, files...)
	equal(t, "flows", len(r.flows()), 2)
	includes(t, r.flows()[1].CallID, "00000000")
	equal(t, "notes", len(r.notes), 1)
	includes(t, r.noted(event.Advice), "diag: the diagnostics hold no stanzas")
}

func TestDiagFileAlone(t *testing.T) {
	r := read(t, `{"bytes":89,"event":"unprotect_failed","ssrc":5,"ts_ms":1797730093710}`)
	packet := r.of(event.RTP)[0].Packet
	equal(t, "header", packet.RTP, event.RTPHeader{SSRC: 5, PayloadType: 120, NoSequence: true})
	equal(t, "check", packet.Check.Result, event.Bad)
	equal(t, "partial", packet.Flow.Blind&event.NoFlow, event.NoFlow)
}

func without(part string) func(string) string {
	return eachLine(func(line string) string {
		if strings.Contains(line, part) {
			return ""
		}
		return line
	})
}

func TestExtensionPacketsCountOnce(t *testing.T) {
	whole := sample(t, "extension.jsonl")
	twoListeners := eachLine(func(line string) string {
		if strings.Contains(line, `"receive"`) {
			return line + line
		}
		return line
	})
	for name, text := range map[string]string{
		"both hooks": whole, "two listeners": twoListeners(whole),
		"page": without(`"worker-hook"`)(whole), "worker": without(`"sessionId"`)(whole),
	} {
		r := read(t, text)
		equal(t, name+" STUN", len(r.of(event.STUN)), 8)
		equal(t, name+" flows", len(r.flows()), 1)
	}
}

func TestExtensionWithoutRawRows(t *testing.T) {
	r := read(t, without("wa-logger-raw")(sample(t, "extension.jsonl")))
	equal(t, "outline", r.outline(), ">offer <ack <receipt <preaccept >relaylatency <accept")
	equal(t, "blind", r.events[0].Conn.Blind, event.NoOwnAcks|event.NoServerAcks)
	equal(t, "key length", len(r.events[1].Node.Child("relay").Child("key").Data), 24)
}

func TestExtensionDroppedRecords(t *testing.T) {
	r := read(t, without(`"sequence":13,"ts":1797730192306`)(sample(t, "extension.jsonl")))
	includes(t, r.outline(), "gap> gap<")
	includes(t, r.noted(event.Damage), "dropped 1 record")
}

func TestExtensionLinesCutInsideTheirTabStayOneClient(t *testing.T) {
	cutInsideTab := eachLine(func(line string) string {
		if strings.Contains(line, "preaccept") || strings.Contains(line, `"receive"`) {
			return strings.TrimSpace(line)[:len(strings.TrimSpace(line))-2] + "\n"
		}
		return line
	})
	r := read(t, cutInsideTab(sample(t, "extension.jsonl")))
	stanzas := r.of(event.Stanza)
	for _, ev := range stanzas {
		equal(t, "client at "+ev.At.String(), ev.Conn.Client, stanzas[0].Conn.Client)
	}
	equal(t, "packets may be missing", r.flows()[0].Blind&event.NoFlow, event.NoFlow)
}
