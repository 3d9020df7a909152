// Package keylog reads key logs: NSS lines for TLS and DTLS, and these two, in hex.
//
//	WA_NOISE_KEYS <client ephemeral public key> <client-to-server key> <server-to-client key>
//	WA_CALL_KEY <call-id> <call key>
//
// A line may have any prefix, such as a container's name or a time.
package keylog

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// maxAlike is how many keys of one connection or call a new line is compared with, to see if it is a repeat.
const maxAlike = 1 << 10

// A Log is the keys of one trace. It is not safe for concurrent use, except as InTurn allows.
type Log struct {
	// InTurn adds each call key. The decoders need none, so it can leave that to the goroutine that
	// calls CallKeys and Apart.
	InTurn func(func())

	tls      map[[32]byte]secrets
	randoms  [][32]byte
	noise    map[[32]byte][]*NoiseKeys
	allNoise []*NoiseKeys
	calls    map[string][][]byte
	logged   map[string][]loggedKey // by call-id
	count    int

	follower
}

// NoiseKeys are the transport keys of one Noise connection.
type NoiseKeys struct {
	// Keys is indexed by event.Direction.
	Keys      [2][32]byte
	ephemeral [32]byte
}

// Line returns the key log line in its plain form.
func (k *NoiseKeys) Line() string {
	return fmt.Sprintf("%s %x %x %x", noiseLabel, k.ephemeral, k.Keys[0], k.Keys[1])
}

// New returns an empty Log.
func New() *Log {
	return &Log{
		InTurn: event.AtOnce{}.InTurn,
		tls:    map[[32]byte]secrets{},
		noise:  map[[32]byte][]*NoiseKeys{},
		calls:  map[string][][]byte{},
		logged: map[string][]loggedKey{},
	}
}

// Len counts the keys of connections added so far. It never shrinks, so a change says that a miss is worth retrying.
func (l *Log) Len() int { return l.count }

// Noise returns the keys logged for a client's ephemeral key. Only a test client with a fixed seed has several.
func (l *Log) Noise(ephemeral [32]byte) []*NoiseKeys { return l.noise[ephemeral] }

// AllNoise lists the keys of every Noise connection, in the order of the log.
func (l *Log) AllNoise() []*NoiseKeys { return l.allNoise }

// CallKeys returns the keys of a call, oldest first.
func (l *Log) CallKeys(callID string) [][]byte { return l.calls[callID] }

// A loggedKey says that an input has one of a call's keys, by its index.
type loggedKey struct {
	input string
	key   int
}

// AddCallKey records a copy of a call's key, unless it is known, and the input that has it.
func (l *Log) AddCallKey(input, callID string, key []byte) {
	callID, key = strings.Clone(callID), bytes.Clone(key) // or they would keep their whole line alive
	l.InTurn(func() { l.addCallKey(input, callID, key) })
}

func (l *Log) addCallKey(input, callID string, key []byte) {
	known := l.calls[callID]
	from := max(0, len(known)-maxAlike)
	index := from + slices.IndexFunc(known[from:], func(other []byte) bool { return bytes.Equal(other, key) })
	if index < from {
		index, l.calls[callID] = len(known), append(known, key)
	}
	// Only a group call has more, and its keys are not compared.
	const most = 16
	if logged, entry := l.logged[callID], (loggedKey{input, index}); len(logged) < most && !slices.Contains(logged, entry) {
		l.logged[callID] = append(logged, entry)
	}
}

// Apart reports whether two inputs each have keys for a call, and none in common.
func (l *Log) Apart(callID string) bool {
	logged := l.logged[callID]
	share := func(a, b string) bool {
		return slices.ContainsFunc(logged, func(k loggedKey) bool { return k.input == a && slices.Contains(logged, loggedKey{b, k.key}) })
	}
	return slices.ContainsFunc(logged, func(a loggedKey) bool {
		return slices.ContainsFunc(logged, func(b loggedKey) bool { return !share(a.input, b.input) })
	})
}

func (l *Log) addNoise(keys *NoiseKeys) {
	known := l.noise[keys.ephemeral]
	if !slices.ContainsFunc(known[max(0, len(known)-maxAlike):], func(other *NoiseKeys) bool { return *other == *keys }) {
		l.noise[keys.ephemeral], l.allNoise = append(known, keys), append(l.allNoise, keys)
		l.count++
	}
}
