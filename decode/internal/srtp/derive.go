// Package srtp derives a call's SSRCs and keys, verifies the tags of SRTP and SRTCP, and decrypts both, and SFrame.
package srtp

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
)

const (
	masterKeySize  = 16
	masterSaltSize = 14
	masterSize     = masterKeySize + masterSaltSize

	// The labels of RFC 3711, section 4.3.
	rtpCipherLabel  = 0
	rtpAuthLabel    = 1
	rtcpCipherLabel = 3
	rtcpAuthLabel   = 4
	// saltAfterCipher leads from the label of a cipher key to that of its salt.
	saltAfterCipher = 2
)

// SSRC returns the SSRC of one of a participant's streams: slot 0 is audio and slot 2 video.
// The participant id has the form "user:device@lid".
func SSRC(callID, participantID string, slot int) uint32 {
	salt := binary.LittleEndian.AppendUint32(nil, uint32(slot))
	return binary.LittleEndian.Uint32(derive([]byte(callID), salt, participantID, 4))
}

// NewKeys returns the end-to-end keys of everything that the participant sends.
func NewKeys(callKey []byte, participantID string) *Keys {
	keys := fromMaster(derive(callKey, nil, participantID, masterSize))
	keys.callKey = callKey
	return keys
}

// NewWarpKeys returns the keys of a client that makes the known mistake of tagging RTP with the
// "warp auth key". Its SRTCP key is the right one.
func NewWarpKeys(callKey []byte, participantID string) *Keys {
	master := derive(callKey, nil, participantID, masterSize)
	return newKeys(derive(callKey, nil, "warp auth key", sha256.Size), sessionKey(master, rtcpAuthLabel, sha1.Size))
}

// HopKeys returns the four sets of keys between a client and its relay, from the content of
// <hbh_key>. It returns nil if that is not a 30-byte seed, bare or in base64 once or twice.
func HopKeys(hbhKey []byte) []*Keys {
	seed := hbhKey
	for range 2 {
		if len(seed) == masterSize {
			break
		}
		var err error
		if seed, err = base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(seed, "= \r\n")); err != nil {
			return nil
		}
	}
	if len(seed) != masterSize {
		return nil
	}
	var sets []*Keys
	for _, purpose := range []string{"hbh srtp", "hbh srtcp", "uplink hbh srtcp", "downlink hbh srtcp"} {
		salt := derive(seed[:masterSaltSize], nil, purpose+" salt", sha256.Size)
		sets = append(sets, fromMaster(derive(seed[masterSaltSize:], salt, purpose+" key", masterSize)))
	}
	return sets
}

func fromMaster(master []byte) *Keys {
	keys := newKeys(sessionKey(master, rtpAuthLabel, sha1.Size), sessionKey(master, rtcpAuthLabel, sha1.Size))
	keys.master = master
	return keys
}

// derive is HKDF-SHA256.
func derive(secret, salt []byte, info string, size int) []byte {
	key, _ := hkdf.Key(sha256.New, secret, salt, info, size) // fails only past 8160 bytes
	return key
}

// sessionKey is the key derivation of RFC 3711, section 4.3, on a master key followed by its salt.
func sessionKey(master []byte, label byte, size int) []byte {
	block, _ := aes.NewCipher(master[:masterKeySize]) // the size is a valid one
	var iv [aes.BlockSize]byte
	copy(iv[:], master[masterKeySize:])
	iv[7] ^= label
	key := make([]byte, size)
	cipher.NewCTR(block, iv[:]).XORKeyStream(key, key)
	return key
}
