// Package noise opens the frames of WhatsApp's Noise transport with logged keys.
// The handshake is read only for the client's ephemeral key, which names the keys in the log.
package noise

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/keylog"
	"github.com/calltrace/calltrace/decode/internal/stream"
)

// TagSize is the least that an encrypted frame holds.
const TagSize = 16

const (
	// lostWindow is how many frames a gap can hide.
	lostWindow = 1 << 16
	// maxSearches is how many frames of a connection are tried with every logged key.
	maxSearches = 4
)

// unnamed is the ephemeral key of a line whose writer did not know the connection.
var unnamed [32]byte

// A Session is the Noise state of one connection.
type Session struct {
	link      *stream.Link
	named     bool // ephemeral is known
	ephemeral [32]byte
	resuming  bool // the client tried IK
	fullReply bool // the server answered as in XX

	keys     *keylog.NoiseKeys // once they have opened a frame
	owner    stream.Side       // the side that writes with the first of them
	searches int
	sides    [2]direction
	nonce    [12]byte
	plain    []byte
}

type direction struct {
	key      cipher.AEAD // once it has opened a frame
	counter  uint64
	greeted  bool
	adrift   bool // the counter is unknown
	failures int  // frames in a row that stayed closed
}

// NewSession returns the state of a new connection.
func NewSession(link *stream.Link) *Session { return &Session{link: link} }

// Lost says that frames of a side may be missing.
func (s *Session) Lost(side stream.Side) { s.sides[side].adrift = true }

// Opened reports whether a frame of the side has been decrypted.
func (s *Session) Opened(side stream.Side) bool { return s.sides[side].key != nil }

// Swapped reports whether the keys work only in the other order than that of their line.
func (s *Session) Swapped() bool { return s.keys != nil && s.link.Direction(s.owner) != event.Sent }

// Open decrypts a frame. The result is valid until the next call.
func (s *Session) Open(side stream.Side, frame []byte) (plain []byte, ok bool) {
	if len(frame) < TagSize {
		return nil, false
	}
	d := &s.sides[side]
	if cap(s.plain) > 64<<10 {
		s.plain = nil
	}
	s.plain = slices.Grow(s.plain[:0], len(frame))
	if d.key != nil && !d.adrift && s.decrypt(d.key, frame, d.counter) {
		d.counter, d.failures = d.counter+1, 0
		return s.plain, true
	}
	s.link.Budget.Begin()
	window := d.failures + 2
	if d.adrift || d.key == nil && !d.greeted {
		window = lostWindow
	}
	switch {
	case d.key != nil:
		ok = s.try(side, d.key, frame, d.counter, window)
	case s.keys != nil:
		ok = s.tryLine(side, s.keys, s.owner, frame, 0, window)
	default:
		ok = s.findKeys(side, frame, window)
	}
	if ok = ok || d.key == nil && s.tryLoose(side, frame, window); !ok {
		d.failures++
	}
	return s.plain, ok
}

func (s *Session) decrypt(key cipher.AEAD, frame []byte, counter uint64) bool {
	binary.BigEndian.PutUint64(s.nonce[4:], counter)
	plain, err := key.Open(s.plain[:0], s.nonce[:], frame, nil)
	if err == nil {
		s.plain = plain
	}
	return err == nil
}

func (s *Session) try(side stream.Side, key cipher.AEAD, frame []byte, first uint64, count int) bool {
	counter, ok := s.link.Budget.Find(first, count, len(frame), func(counter uint64) bool { return s.decrypt(key, frame, counter) })
	if !ok {
		return false
	}
	d := &s.sides[side]
	if counter > d.counter {
		s.link.Gap(side, "the Noise counter shows that frames are missing")
	}
	*d = direction{key: key, counter: counter + 1}
	return true
}

func (s *Session) tryKey(side stream.Side, line *keylog.NoiseKeys, which int, frame []byte, first uint64, count int) bool {
	block, err := aes.NewCipher(line.Keys[which][:])
	if err != nil {
		return false
	}
	key, err := cipher.NewGCM(block)
	if err != nil || !s.try(side, key, frame, first, count) {
		return false
	}
	s.link.UseKey(line.Line())
	return true
}

// tryLine tries a line's keys on the assumption that owner writes with the first.
func (s *Session) tryLine(side stream.Side, keys *keylog.NoiseKeys, owner stream.Side, frame []byte, first uint64, count int) bool {
	if !s.tryKey(side, keys, int(side^owner), frame, first, count) {
		return false
	}
	s.keys, s.owner = keys, owner
	s.link.Orient(owner)
	return true
}

// search tries each line, the latest first, on ever wider ranges of counters.
func (s *Session) search(lines []*keylog.NoiseKeys, window int, try func(line *keylog.NoiseKeys, first uint64, count int) bool) bool {
	for _, w := range stream.Windows {
		count := min(w.Count, window-int(w.First))
		for i := len(lines) - 1; i >= 0 && count > 0 && s.link.Budget.SpendOnKey(); i-- {
			if try(lines[i], w.First, count) {
				return true
			}
		}
	}
	return false
}

// tryLines tries each line with its keys either way round.
func (s *Session) tryLines(side stream.Side, lines []*keylog.NoiseKeys, frame []byte, window int) bool {
	return s.search(lines, window, func(line *keylog.NoiseKeys, first uint64, count int) bool {
		return s.tryLine(side, line, 0, frame, first, count) || s.tryLine(side, line, 1, frame, first, count)
	})
}

// tryLoose tries the lines that name no connection. Their two keys need not be of the same one.
func (s *Session) tryLoose(side stream.Side, frame []byte, window int) bool {
	if !s.link.Oriented() {
		return false
	}
	lines := s.link.Keys.Noise(unnamed)
	return s.search(lines, window, func(line *keylog.NoiseKeys, first uint64, count int) bool {
		return s.tryKey(side, line, int(s.link.Direction(side)), frame, first, count)
	})
}

func (s *Session) findKeys(side stream.Side, frame []byte, window int) bool {
	log := s.link.Keys
	if s.named {
		if len(log.Noise(s.ephemeral)) == 0 {
			log.Refresh()
		}
		return s.tryLines(side, log.Noise(s.ephemeral), frame, window)
	}
	if s.searches++; s.searches > maxSearches {
		return false
	}
	log.Refresh()
	return s.tryLines(side, log.AllNoise(), frame, window)
}

// Lock explains why a side's frames stay closed.
func (s *Session) Lock(side stream.Side) *stream.Lock {
	log, ephemeral := s.link.Keys, s.ephemeral
	known, loose := len(log.Noise(ephemeral)), len(log.Noise(unnamed))
	lock := &stream.Lock{Retry: func() bool { return len(log.Noise(ephemeral)) > known || len(log.Noise(unnamed)) > loose }}
	switch {
	case s.keys != nil:
		names := [2]string{"client-to-server", "server-to-client"}
		lock.Reason = "the " + names[s.link.Direction(side)] + " key of its WA_NOISE_KEYS line is wrong: only the other direction decrypts"
	case !s.named:
		return s.link.Unmatched("its Noise hello was not captured, and no WA_NOISE_KEYS line in the key log opens it")
	case known == 0:
		lock.Reason = fmt.Sprintf("its Noise keys are missing: the key log has no WA_NOISE_KEYS line for the ephemeral key %x...", ephemeral[:4])
	default:
		lock.Reason = fmt.Sprintf("its Noise keys are wrong: the WA_NOISE_KEYS line for the ephemeral key %x... does not decrypt it", ephemeral[:4])
	}
	return lock
}
