// Package keylog reads key logs: NSS lines for TLS and DTLS, and these two, in hex.
//
//	WA_NOISE_KEYS <client ephemeral public key> <client-to-server key> <server-to-client key>
//	WA_CALL_KEY <call-id> <call key>
//
// A line may have any prefix, such as a container's name or a time.
package keylog

import (
	"bytes"
	"slices"
)

// A Log is the keys of one trace. It is not safe for concurrent use.
type Log struct {
	tls      map[tlsID]tlsSecret
	randoms  [][32]byte
	known    map[[32]byte]bool
	noise    map[[32]byte][]*NoiseKeys
	allNoise []*NoiseKeys
	calls    map[string][][]byte
	logged   map[string][]loggedKey // by call-id
	seen     map[string]bool        // Noise and call keys, so that a repeated line adds nothing
	count    int

	follower
}

type tlsID struct {
	label  string
	random [32]byte
}

type tlsSecret struct {
	secret []byte
	line   string
}

// NoiseKeys are the transport keys of one Noise connection.
type NoiseKeys struct {
	// Keys is indexed by event.Direction.
	Keys [2][]byte
	// Line is the key log line in its plain form.
	Line string
}

// New returns an empty Log.
func New() *Log {
	return &Log{
		tls:    map[tlsID]tlsSecret{},
		known:  map[[32]byte]bool{},
		noise:  map[[32]byte][]*NoiseKeys{},
		calls:  map[string][][]byte{},
		logged: map[string][]loggedKey{},
		seen:   map[string]bool{},
	}
}

// Len counts the keys added so far. It never shrinks, so a change says that a miss is worth retrying.
func (l *Log) Len() int { return l.count }

// TLS returns the secret logged under a label, such as "CLIENT_RANDOM", and its line. It returns nil on a miss.
func (l *Log) TLS(label string, clientRandom [32]byte) (secret []byte, line string) {
	found := l.tls[tlsID{label, clientRandom}]
	return found.secret, found.line
}

// ClientRandoms lists the TLS and DTLS connections that have a secret, in the order of the log.
func (l *Log) ClientRandoms() [][32]byte { return l.randoms }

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
	if l.isNew(callID + " " + string(key)) {
		l.calls[callID] = append(l.calls[callID], bytes.Clone(key))
	}
	// Only a group call has more, and its keys are not compared.
	const most = 16
	if logged := l.logged[callID]; len(logged) < most {
		entry := loggedKey{input, slices.IndexFunc(l.calls[callID], func(known []byte) bool { return bytes.Equal(known, key) })}
		if !slices.Contains(logged, entry) {
			l.logged[callID] = append(logged, entry)
		}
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

func (l *Log) addNoise(ephemeral [32]byte, keys *NoiseKeys) {
	if l.isNew(keys.Line) {
		l.noise[ephemeral] = append(l.noise[ephemeral], keys)
		l.allNoise = append(l.allNoise, keys)
	}
}

// addTLS keeps the longer of two secrets that start alike: the other is from a half-written line.
func (l *Log) addTLS(id tlsID, secret []byte, line string) {
	if bytes.HasPrefix(l.tls[id].secret, secret) {
		return
	}
	l.tls[id] = tlsSecret{secret, line}
	l.count++
	if !l.known[id.random] {
		l.known[id.random] = true
		l.randoms = append(l.randoms, id.random)
	}
}

func (l *Log) isNew(entry string) bool {
	if l.seen[entry] {
		return false
	}
	l.seen[entry] = true
	l.count++
	return true
}
