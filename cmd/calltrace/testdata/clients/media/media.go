// Package media is what both ends of a test call do in its data channel.
package media

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"slices"
	"time"

	"github.com/pion/logging"
	"github.com/pion/sctp"
)

// Must ends a test program at its first error.
func Must[T any](value T, err error) T {
	Check(err)
	return value
}

// Check is Must for a call with no result.
func Check(err error) {
	if err != nil {
		panic(err)
	}
}

// Quiet keeps pion from logging.
var Quiet = &logging.DefaultLoggerFactory{Writer: io.Discard}

// Open opens the channel that both ends take for granted.
func Open(association *sctp.Association) *sctp.Stream {
	return Must(association.OpenStream(0, sctp.PayloadTypeWebRTCBinary))
}

// CallKey stands in for opening an offer's <enc>, which would take a Signal session.
func CallKey(enc []byte) []byte {
	key := sha256.Sum256(enc)
	return key[:]
}

// Speak sends noise as a participant's SRTP audio, until the context ends.
func Speak(ctx context.Context, channel io.Writer, callID, participant string, callKey []byte) {
	ssrc := binary.LittleEndian.Uint32(Must(hkdf.Key(sha256.New, []byte(callID), make([]byte, 4), participant, 4)))
	master := Must(hkdf.Key(sha256.New, callKey, nil, participant, 46))
	iv, authKey := slices.Concat(master[16:30], []byte{0, 0}), make([]byte, 20)
	iv[7] ^= 1
	cipher.NewCTR(Must(aes.NewCipher(master[:16])), iv).XORKeyStream(authKey, authKey)

	const opus, samples, frame = 120, 960, 60 * time.Millisecond
	tick := time.Tick(frame)
	for sequence := uint16(1); ctx.Err() == nil; sequence++ {
		packet := binary.BigEndian.AppendUint16([]byte{0x80, opus}, sequence)
		packet = binary.BigEndian.AppendUint32(packet, uint32(sequence)*samples)
		packet = append(binary.BigEndian.AppendUint32(packet, ssrc), Random(110)...)
		mac := hmac.New(sha1.New, authKey)
		mac.Write(slices.Concat(packet, make([]byte, 4)))
		if _, err := channel.Write(append(packet, mac.Sum(nil)[:4]...)); err != nil {
			return
		}
		<-tick
	}
}

// Random returns n random bytes.
func Random(n int) []byte {
	data := make([]byte, n)
	rand.Read(data)
	return data
}
