package srtp

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/binary"
	"hash"
)

const (
	rtpHeaderSize = 12
	// rtcpClearSize counts the clear header and the index word.
	rtcpClearSize = 8 + 4
	rtcpTagSize   = 10
)

// Keys verifies the tags of one sender. It is not safe for concurrent use.
type Keys struct {
	rtp, rtcp hash.Hash
	scratch   [sha1.Size]byte
	// callKey is nil for keys that cannot be a sender's right ones. The ciphers are derived on first use.
	callKey, master       []byte
	rtpCipher, rtcpCipher *Cipher
}

func newKeys(rtpKey, rtcpKey []byte) *Keys {
	return &Keys{rtp: hmac.New(sha1.New, rtpKey), rtcp: hmac.New(sha1.New, rtcpKey)}
}

// VerifyRTP reports whether the last tagLen bytes of an SRTP packet are its tag, given how
// often its sequence number has wrapped.
func (k *Keys) VerifyRTP(packet []byte, rollover uint32, tagLen int) bool {
	signed := len(packet) - tagLen
	if tagLen < 1 || tagLen > sha1.Size || signed < rtpHeaderSize {
		return false
	}
	k.rtp.Reset()
	k.rtp.Write(packet[:signed])
	k.rtp.Write(binary.BigEndian.AppendUint32(k.scratch[:0], rollover))
	return hmac.Equal(k.rtp.Sum(k.scratch[:0])[:tagLen], packet[signed:])
}

// VerifyRTCP reports whether an SRTCP packet ends with its tag.
func (k *Keys) VerifyRTCP(packet []byte) bool {
	signed := len(packet) - rtcpTagSize
	if signed < rtcpClearSize {
		return false
	}
	k.rtcp.Reset()
	k.rtcp.Write(packet[:signed])
	return hmac.Equal(k.rtcp.Sum(k.scratch[:0])[:rtcpTagSize], packet[signed:])
}
