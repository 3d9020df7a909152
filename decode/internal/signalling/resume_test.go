package signalling_test

import (
	"crypto/tls"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/tcpstream/tcptest"
)

func TestResumedTLS(t *testing.T) {
	config := tlsConfig(tls.VersionTLS13)
	config.ClientSessionCache, config.SessionTicketKey = tls.NewLRUClientSessionCache(1), [32]byte{1} //nolint:staticcheck // clones must share it
	resumed := false
	config.VerifyConnection = func(state tls.ConnectionState) error {
		if state.DidResume && len(state.ServerName) > 0 && len(state.PeerCertificates) > 0 {
			resumed = true
		}
		return nil
	}
	for range 2 {
		writes, keys := carrier{tls: config}.carry(t, conversation(text))
		decode(keys, tcptest.Segments(writes, mss)).expect(t, fmt.Sprint("resumed: ", resumed), whole)
	}
	if !resumed {
		t.Error("the session was not resumed")
	}
}

func TestLongConnectionAmongManyKeys(t *testing.T) {
	const length = 600
	var long []write
	for i := range length {
		long = append(long, write{Side: stream.Side(i % 2), Data: sealed(i, callNode(i))})
	}
	long = after(prefixed(3, after(long, handshake("XX")...)), says(client, "WA\x06\x03"))
	writes, keys := carrier{tls: tlsConfig(tls.VersionTLS13), webSocket: true}.carry(t, long)
	keys += noiseLine
	for i := range 20 {
		keys += strings.ReplaceAll("WA_NOISE_KEYS # # #\nCLIENT_TRAFFIC_SECRET_0 # #\nSERVER_TRAFFIC_SECRET_0 # #\n", "#", fmt.Sprintf("%064x", i))
	}
	all := tcptest.Segments(writes, mss)
	end := all[len(all)-6:]
	decode(keys, end).expect(t, "joined late", "s? r? s596 r597 s598 r599 .", "so sent stanzas may be missing", "begins after the connection did")
	r := decode(keys, slices.Concat(all[:len(all)-length], end))
	if got := r.String(); !strings.HasPrefix(got, "s0 r1 ") || !strings.HasSuffix(got, "? r597 s598 r599 .") && !strings.HasSuffix(got, "? s596 r597 s598 r599 .") || !strings.Contains(got, "s596") {
		t.Errorf("after a long gap: got %q", got)
	}
}

func TestCiphertextThatLooksLikeANode(t *testing.T) {
	writes := prefixed(3, conversation(sealed))
	writes[0].Data[4] = 0xf8
	decode(noiseLine, tcptest.Segments(writes, mss)[3:]).expect(t, "joined late", strings.Replace(whole, "s0", "s? r?", 1))
}
