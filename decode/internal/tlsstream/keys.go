package tlsstream

import (
	"fmt"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stream"
)

const (
	masterLabel = "CLIENT_RANDOM"
	// handshakeRecords is how many encrypted records a side's handshake takes at most, in practice.
	handshakeRecords = 6
	// A connection with no ClientHello has every logged key tried on its first maxSearches records,
	// and on the first wideSearches of them with record numbers far from the start.
	maxSearches  = 16
	wideSearches = 3
	// maxSearchedRecord leaves downloads alone. Most records of signalling are far smaller.
	maxSearchedRecord = 8 << 10
)

// The labels of TLS 1.3, by direction.
var (
	handshakeLabels = [2]string{"CLIENT_HANDSHAKE_TRAFFIC_SECRET", "SERVER_HANDSHAKE_TRAFFIC_SECRET"}
	trafficLabels   = [2]string{"CLIENT_TRAFFIC_SECRET_0", "SERVER_TRAFFIC_SECRET_0"}
)

// opened is a decrypted record. Its key is nil if there is none.
type opened struct {
	key   *key
	seq   uint64
	kind  byte
	plain []byte
}

func (r *Reader) open(record []byte) opened {
	s := r.session
	window := r.failures + 2
	if r.adrift || r.current == nil && !r.greeted {
		window = lostWindow
	}
	if k := r.current; k != nil {
		if kind, plain, ok := k.open(s.plain[:], record, k.seq); ok {
			return opened{k, k.seq, kind, plain}
		}
		if !k.suite.modern {
			return s.tryNearFirst(record, window, k)
		}
		if r.following == nil {
			r.following = k.updated()
		}
		return s.tryNearFirst(record, window, k, r.following)
	}
	if !s.named {
		return r.search(record)
	}
	if len(r.untried) == 0 {
		s.link.Keys.Refresh()
	}
	if size := s.link.Keys.Len(); size != r.keysSeen || len(r.untried) == 0 && size > 0 {
		dir := s.link.Direction(r.side)
		r.keysSeen, r.untried = size, s.applicationKeys(s.clientRandom, dir)
		if !r.shaken {
			r.greeting = s.trafficKeys(handshakeLabels[dir], s.clientRandom)
		}
	}
	if found := s.try(record, 0, handshakeRecords+2, r.greeting...); found.key != nil {
		return found
	}
	return s.tryNearFirst(record, window, r.untried...)
}

// try looks for a record's number among count of them, from skip past each key's next.
func (s *Session) try(record []byte, skip uint64, count int, keys ...*key) (found opened) {
	for _, k := range keys {
		open := func(seq uint64) (ok bool) {
			found.kind, found.plain, ok = k.open(s.plain[:], record, seq)
			return ok
		}
		if seq, ok := s.link.Budget.Find(k.seq+skip, count, len(record), open); ok {
			found.key, found.seq = k, seq
			break
		}
	}
	return found
}

// tryNearFirst widens the search by steps, so that a wrong key cannot use up the budget before the right one is tried.
func (s *Session) tryNearFirst(record []byte, window int, keys ...*key) (found opened) {
	for skip, count := 0, 1; skip < window && found.key == nil; skip, count = skip+count, 4*count {
		found = s.try(record, uint64(skip), min(count, window-skip), keys...)
	}
	return found
}

// applicationKeys returns the keys that a direction may use: several if the ServerHello was not captured.
func (s *Session) applicationKeys(random [32]byte, dir event.Direction) []*key {
	if s.suite == nil || s.suite.modern {
		return s.trafficKeys(trafficLabels[dir], random)
	}
	if master, line := s.link.Keys.TLS(masterLabel, random); master != nil {
		return []*key{s.suite.masterKey(master, random, s.serverRandom, dir, line)}
	}
	return nil
}

func (s *Session) trafficKeys(label string, random [32]byte) (keys []*key) {
	secret, line := s.link.Keys.TLS(label, random)
	if secret == nil {
		return nil
	}
	if s.suite != nil {
		return []*key{s.suite.trafficKey(secret, line)}
	}
	for _, suite := range modernSuites {
		if s.suiteID == 0 && suite.hash().Size() == len(secret) {
			keys = append(keys, suite.trafficKey(secret, line))
		}
	}
	return keys
}

// search tries every logged connection's keys, the latest first.
func (r *Reader) search(record []byte) opened {
	s, link := r.session, r.session.link
	if len(record) > maxSearchedRecord {
		return opened{}
	}
	windows := stream.Windows[:]
	if s.searches++; s.searches > maxSearches {
		return opened{}
	} else if s.searches > wideSearches || s.suiteID != 0 {
		windows = windows[:1]
	}
	link.Keys.Refresh()
	randoms := link.Keys.ClientRandoms()
	for _, window := range windows {
		for i := len(randoms) - 1; i >= 0 && link.Budget.SpendOnKey(); i-- {
			for dir := range event.Direction(2) {
				if link.Oriented() && dir != link.Direction(r.side) {
					continue
				}
				if found := s.try(record, window.First, window.Count, s.applicationKeys(randoms[i], dir)...); found.key != nil {
					s.clientRandom, s.named, s.suite = randoms[i], true, found.key.suite
					link.Layers[stream.TLS] = s.suite.version()
					link.Orient(r.side ^ stream.Side(dir))
					return found
				}
			}
		}
	}
	return opened{}
}

// lock explains why the records stay closed. It returns nil while they may be ones that need no opening.
func (r *Reader) lock() *stream.Lock {
	s, link := r.session, r.session.link
	never := func() bool { return false }
	if s.suiteID != 0 && s.suite == nil {
		reason := fmt.Sprintf("its TLS cipher suite 0x%04x is not supported, only AES-GCM and ChaCha20-Poly1305 are", s.suiteID)
		return &stream.Lock{Reason: reason, Retry: never}
	}
	if !s.named {
		return link.Unmatched("its TLS ClientHello was not captured, and no TLS secret in the key log opens it")
	}
	dir, keys, random := link.Direction(r.side), link.Keys, s.clientRandom
	label := trafficLabels[dir]
	master, _ := keys.TLS(masterLabel, random)
	if s.suite == nil && master != nil {
		return &stream.Lock{Reason: "its TLS 1.2 ServerHello was not captured, and the TLS secret is of no use without it", Retry: never}
	}
	if s.suite != nil && !s.suite.modern {
		label = masterLabel
	}
	secret, line := keys.TLS(label, random)
	lock := &stream.Lock{Retry: func() bool {
		_, now := keys.TLS(label, random)
		return now != line
	}}
	switch {
	case secret == nil:
		lock.Reason = fmt.Sprintf("its TLS secret is missing: the key log has no %s line for the client random %x...", label, random[:4])
	case label != masterLabel && !r.shaken && r.failures <= handshakeRecords && (len(r.greeting) == 0 || s.earlyData):
		link.Gap(r.side, "a TLS record does not decrypt")
		return nil
	default:
		lock.Reason = fmt.Sprintf("its TLS secret is wrong: the %s line for the client random %x... does not decrypt it", label, random[:4])
	}
	return lock
}
