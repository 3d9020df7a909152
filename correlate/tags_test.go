package correlate

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/decode"
)

// callKey is logged for call K, and for no other.
var callKey = bytes.Repeat([]byte{7}, 32)

// sign ends a packet with the tag that a participant's key gives (RFC 3711, 4.2 and 4.3).
func sign(ev *decode.Event, participant string, rollovers, tagLength int) {
	label, trailer := byte(1), binary.BigEndian.AppendUint32(nil, uint32(rollovers))
	if ev.Kind == decode.RTCP {
		label, trailer, tagLength = 4, nil, 10
	}
	master, _ := hkdf.Key(sha256.New, callKey, nil, participants.Replace(participant), 46)
	block, _ := aes.NewCipher(master[:16])
	iv, key := slices.Concat(master[16:30], []byte{0, 0}), make([]byte, 20)
	iv[7] ^= label
	cipher.NewCTR(block, iv).XORKeyStream(key, key)
	body := ev.Packet.Data[:ev.Packet.Size-tagLength]
	mac := hmac.New(sha1.New, key)
	mac.Write(slices.Concat(body, trailer))
	copy(ev.Packet.Data[len(body):], mac.Sum(nil))
}

func describeChecks(checks Checks) string {
	return strings.TrimSpace(fmt.Sprintf("%d good, %d bad %s", checks.Good, checks.Bad.Count, checks.Mistake))
}

const (
	keyed    = login + "1 in offer call=K relays=1; 2 in reject call=K peer=200:7@lid reason=busy; 3 a>1 out allocate token=K1;"
	ownRTP   = " a>1 out rtp ssrc=K/self "
	peersRTP = " a>1 in rtp ssrc=K/peer "
)

func TestTagsOfRTP(t *testing.T) {
	const wraps = keyed + "4" + ownRTP + "by=self seq=65535; 5" + ownRTP + "by=self seq=0 "
	table{
		{"its own", keyed + "4-4.1" + ownRTP + "by=self", "3 good, 0 bad"},
		{"none that is known", keyed + "4" + ownRTP, "0 good, 1 bad"},
		{"cut short", keyed + "4" + ownRTP + "cut", "0 good, 0 bad"},
		{"no key", callA + "3 a>1 out allocate; 4 a>1 out rtp ssrc=A/self", "0 good, 0 bad"},
		{"by the peer's id", keyed + "4-4.05" + ownRTP + "by=peer", "0 good, 2 bad peer-id"},
		{"a wrong SSRC, and the right key", keyed + "4 a>1 out rtp by=self; 5 a>1 out rtp", "1 good, 1 bad"},
		{"the peer's", keyed + "4" + peersRTP + "by=peer; 5" + peersRTP, "1 good, 1 bad"},
		{"by another of its devices", keyed + "4" + peersRTP + "by=200:7@lid", "0 good, 1 bad other-device"},
		{"an unknown sender's", keyed + "4 a>1 in rtp; 5 a>1 in rtp by=200:7@lid", "1 good, 0 bad"},
		{"a sender who is named later", keyed + "4-4.2 a>1 in rtp by=300:0@lid; 5 in group_update call=K peer=300@lid; 6 a>1 in rtp by=300:0@lid", "1 good, 0 bad"},
		{"the sequence wraps", wraps + "rollovers=1", "2 good, 0 bad"},
		{"and the counter does not", wraps, "1 good, 1 bad stuck-rollover"},
		{"it wrapped three times before the trace", keyed + "4" + ownRTP + "by=self rollovers=3", "1 good, 0 bad"},
		{"four times", keyed + "4" + ownRTP + "by=self rollovers=4", "0 good, 1 bad"},
		{"the counter jumps", keyed + "4" + ownRTP + "by=self; 5" + ownRTP + "by=self rollovers=1", "1 good, 1 bad"},
		{"the third packet is searched", keyed + "4-4.05" + ownRTP + "; 5" + ownRTP + "by=self", "1 good, 2 bad"},
		{"and then the 128th", keyed + "4-4.1" + ownRTP + "; 5-11.2" + ownRTP + "by=self", "1 good, 127 bad"},
		{"a longer tag", keyed + "3.5 in transport call=K relays=1 length=8; 4" + ownRTP + "by=self length=8", "1 good, 0 bad"},
	}.check(t, func(c *Call) string { return describeChecks(c.Media.Streams[0].Checks) })
}

func TestACallKnowsWhetherItsKeyIsLogged(t *testing.T) {
	table{
		{"logged", keyed, "true"},
		{"not logged", callA + "3 a>1 out allocate", "false"},
	}.check(t, func(c *Call) string { return fmt.Sprint(c.Media.HasKey) })
}

func TestTagsOfRTCP(t *testing.T) {
	const report, sending = "5 a>1 out rtcp ssrc=K/self ", keyed + "4" + ownRTP + "by=self;"
	table{
		{"by its stream's key", sending + report + "by=self", "1 good, 0 bad"},
		{"before any RTP", keyed + report + "by=self", "1 good, 0 bad"},
		{"by the peer's id", keyed + report + "by=peer", "0 good, 1 bad peer-id"},
		{"it fails where RTP verifies", sending + report, "0 good, 1 bad"},
		{"it fails where RTP does too", sending + "4.5" + ownRTP + ";" + report, "0 good, 0 bad"},
		{"it fails before any RTP", keyed + report, "0 good, 0 bad"},
		{"cut short", sending + report + "cut", "0 good, 0 bad"},
	}.check(t, func(c *Call) string { return describeChecks(c.Media.RTCPChecks[decode.Sent]) })
}
